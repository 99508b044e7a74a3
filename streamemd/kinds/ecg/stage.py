"""One window of ECG: find the beats in all leads together, then mark, clean and judge each lead."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from streamemd.base.arrays import Flags, Floats, runs
from streamemd.base.errors import StreamemdError
from streamemd.base.threads import map_threads
from streamemd.filters.mains import fit_mains
from streamemd.kinds.ecg.beats.detector import BeatDetector
from streamemd.kinds.ecg.lead import Lead
from streamemd.kinds.ecg.quality.error import estimate_error
from streamemd.kinds.ecg.quality.score import EcgQuality
from streamemd.quality.rows import QUALITY, quality_rows
from streamemd.result import BEAT
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg
from streamemd.streaming.settings import Settings
from streamemd.streaming.spans import Spans
from streamemd.streaming.windows import Window

_HIDDEN_BEAT_SECONDS = 0.06  # a gap this long could hold a QRS
_CUT_OFF_SECONDS = 0.04  # a beat nearer the stream's end shows too little to be believed


class _Found(NamedTuple):
    """What all leads share of a beat."""

    number: int
    rr: float
    confidence: float


class EcgStage:
    signals: ClassVar[tuple[str, ...]] = ("clean", "qrs", "p_wave")
    tables: ClassVar[dict[str, np.dtype[Any]]] = {"beats": BEAT, "quality": QUALITY}
    rates: ClassVar[tuple[float, float]] = (50.0, 20_000.0)

    def __init__(self, settings: Settings) -> None:
        if settings.band and settings.rule != "band":
            raise StreamemdError('for ecg, band is used only by rule "band"; set that too, or leave band out')
        self._settings = settings
        self._detector = BeatDetector(settings.fs, settings.channels)
        self._leads = [(Lead(settings), EcgQuality(settings.fs)) for _ in range(settings.channels)]
        self._spans = Spans(settings.span)
        self._final: list[_Found] = []
        self._last_beat = math.nan
        self._last_gap = -1
        self.past = round(6.5 * settings.fs)
        self.hop_share = 0.6 if settings.delay >= 1.4 * settings.fs else 0.5

    @staticmethod
    def delays(fs: float) -> tuple[float, float, float]:
        return 0.4, 1.5, 5.0

    @staticmethod
    def example() -> tuple[Floats, float]:
        return synthetic_ecg(6, 250).samples + ecg_noise(1500, 250, white=0.02, mains=0.1), 250.0

    def process(self, window: Window, missing: Flags, ensemble: int) -> dict[str, Any]:
        settings = self._settings
        raw, absent = np.ascontiguousarray(window.samples.T), np.ascontiguousarray(missing.T)
        hum = np.array([fit_mains(lead, settings.fs, settings.mains) for lead in raw])
        hum[absent] = 0  # a line across a gap has none
        leads = raw - hum
        found = self._find_beats(leads.T, window, missing)
        places = [beat.number - window.start for beat in found]
        known = [beat for beat in self._final if beat.number >= window.start] + found
        self._final = [beat for beat in known if beat.number < window.start + window.settled]
        r, confidence = [beat.number - window.start for beat in known], [beat.confidence for beat in known]
        spans = self._spans.settled_in(window)

        def work(channel: int) -> tuple[Any, ...]:
            lead, quality = self._leads[channel]
            made = lead.process(raw[channel], leads[channel], window, places, absent[channel], ensemble)
            verdicts = []
            for span in spans:
                verdict = quality.assess(raw[channel], hum[channel], absent[channel], r, confidence, span)
                error = estimate_error(made.cleaned, settings.fs, absent[channel], span, verdict.error)
                verdicts.append(verdict._replace(error=error))
            return made.clean, made.qrs, made.p_wave, made.beats, verdicts

        *waves, beats, verdicts = zip(
            *map_threads(work, range(settings.channels), settings.threads), strict=True
        )
        products: dict[str, Any] = {
            name: np.array(wave).T for name, wave in zip(self.signals, waves, strict=True)
        }
        rows = [
            (channel, *beat.marks(window.start), shared.rr, 60 / shared.rr, shared.confidence)
            for shared, *in_leads in zip(found, *beats, strict=True)
            for channel, beat in enumerate(in_leads)
            if beat.r < window.settled
        ]
        products["beats"] = np.array(rows, BEAT)
        products["quality"] = quality_rows(window.start, spans, verdicts, missing, ensemble)
        return products

    def _find_beats(self, leads: Floats, window: Window, missing: Flags) -> list[_Found]:
        """The beats that were not final before this window."""
        fs, settled = self._settings.fs, window.start + window.settled
        r, confidences = self._detector.update(leads, missing, window.start, settled)
        gaps = [self._last_gap]
        if missing.any():
            gaps += [
                window.start + first
                for first, stop in runs(np.all(missing, axis=1)).tolist()
                if stop - first >= _HIDDEN_BEAT_SECONDS * fs
            ]
        self._last_gap = max(gap for gap in gaps if gap < settled)
        found, before = [], self._last_beat
        for number, confidence in zip(r.tolist(), confidences.tolist(), strict=True):
            if number < window.start + len(leads) - _CUT_OFF_SECONDS * fs:
                is_broken = any(before <= gap <= number for gap in gaps)
                found.append(_Found(number, math.nan if is_broken else (number - before) / fs, confidence))
                before = number
                if number < settled:
                    self._last_beat = number
        return found
