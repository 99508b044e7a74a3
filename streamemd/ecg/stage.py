"""One window of ECG: find the beats in all leads together, then mark, clean and judge each lead."""

import math
from typing import Any, ClassVar

import numpy as np

from ..arrays import Flags, Floats, Rows
from ..errors import StreamemdError
from ..filters.mains import fit_mains
from ..parallel import map_threads
from ..quality.ecg import EcgQuality
from ..quality.rows import QUALITY, quality_rows
from ..result import BEAT
from ..settings import Settings
from ..streaming.gaps import runs
from ..streaming.spans import Spans
from ..streaming.windows import Window
from .detector import BeatDetector
from .lead import Lead, shifted
from .synthetic import ecg_noise, synthetic_ecg

_HIDDEN_BEAT_SECONDS = 0.06  # a gap this long could hold a QRS
_CUT_OFF_SECONDS = 0.04  # a beat nearer the stream's end shows too little to be believed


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
        raw = np.ascontiguousarray(window.samples.T)
        hum = np.array([fit_mains(lead, settings.fs, settings.mains) for lead in raw])
        leads = raw - hum
        found = self._find_beats(leads.T, window, missing)
        spans = self._spans.settled_in(window)

        def work(channel: int) -> tuple[Any, ...]:
            (lead, quality), absent = self._leads[channel], missing[:, channel]
            beats, *waves = lead.process(leads[channel], window, found, absent, ensemble)
            verdicts = [
                quality.assess(raw[channel], hum[channel], absent, beats["r"], beats["confidence"], span)
                for span in spans
            ]
            beats = beats[len(beats) - len(found) :]
            beats["channel"] = channel
            return *waves, shifted(beats[beats["r"] < window.settled], window.start), verdicts

        *waves, beats, verdicts = zip(
            *map_threads(work, range(settings.channels), settings.threads), strict=True
        )
        products: dict[str, Any] = {
            name: np.array(wave).T for name, wave in zip(self.signals, waves, strict=True)
        }
        products["beats"] = beats[0] if len(beats) == 1 else np.stack(beats, axis=1).ravel()
        products["quality"] = quality_rows(window.start, spans, verdicts, missing, ensemble)
        return products

    def _find_beats(self, leads: Floats, window: Window, missing: Flags) -> Rows:
        """The beats that were not final before this window, with their intervals but no marks yet."""
        fs = self._settings.fs
        r, confidence = self._detector.update(leads, missing, window.start, window.start + window.settled)
        shown = r < window.start + len(leads) - _CUT_OFF_SECONDS * fs
        r, confidence = r[shown], confidence[shown]
        found = np.zeros(len(r), BEAT)
        found["r"], found["confidence"] = r - window.start, confidence
        before = np.concatenate([[self._last_beat], r])[:-1]
        found["rr"] = (r - before) / fs
        gaps = [self._last_gap]
        if missing.any():
            everywhere = runs(np.all(missing, axis=1))
            gaps += [
                window.start + first
                for first, stop in everywhere
                if stop - first >= _HIDDEN_BEAT_SECONDS * fs
            ]
        for gap in gaps:
            found["rr"][(before <= gap) & (gap <= r)] = np.nan
        found["heart_rate"] = 60 / found["rr"]
        self._last_gap = max(gap for gap in gaps if gap < window.start + window.settled)
        self._last_beat = max(r[found["r"] < window.settled], default=self._last_beat)
        return found
