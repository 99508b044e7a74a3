"""One window of ECG: find the beats in all leads together, then mark, clean and judge each lead."""

import math
from typing import Any, ClassVar

import numpy as np

from ..arrays import Flags, Floats, Indices, Rows
from ..errors import StreamemdError
from ..filters.mains import fit_mains
from ..parallel import map_threads
from ..quality.ecg import EcgQuality
from ..quality.rows import QUALITY
from ..result import BEAT
from ..settings import Settings
from ..streaming.gaps import runs
from ..streaming.spans import Spans
from ..streaming.windows import Window
from .band_cleaner import BandCleaner
from .cleaner import LeadCleaner
from .delineation import delineate
from .detector import BeatDetector
from .synthetic import ecg_noise, synthetic_ecg
from .waves import P_MASK_HZ, QRS_MASK_HZ, lift_waves

_MARKS = ("qrs_on", "qrs_off", "p_on", "p_peak", "p_off")
_HIDDEN_BEAT_SECONDS = 0.1  # a gap this long could hold a QRS


class _Lead:
    """The work on one lead, and what it remembers."""

    def __init__(self, settings: Settings) -> None:
        self._fs = settings.fs
        self._cleaner = BandCleaner(settings) if settings.rule == "band" else LeadCleaner(settings)
        self.quality = EcgQuality(settings.fs)
        self._final = np.empty(0, BEAT)  # those still inside the window
        self._start = 0

    def mark(self, lead: Floats, window: Window, found: Rows) -> Rows:
        """All the window's beats with their marks, as indices into it; `found` are the new ones."""
        earlier = _shifted(self._final, self._start - window.start)
        earlier = earlier[earlier["r"] >= 0]
        beats = np.empty(len(earlier) + len(found), BEAT)
        beats[: len(earlier)], beats[len(earlier) :] = earlier, found
        marks = delineate(lead, self._fs, found["r"])
        for name in _MARKS:
            beats[name][len(earlier) :] = marks[name]
        self._final, self._start = beats[beats["r"] < window.settled], window.start
        return beats

    def waves(
        self, lead: Floats, window: Window, beats: Rows, missing: Flags
    ) -> tuple[Floats, Floats, Floats]:
        """The cleaned lead, its QRS and its P waves, over the samples that are due."""
        clean = self._cleaner.clean(lead, window, beats, missing)
        first = len(lead) - len(clean)

        def due(onset: str, offset: str, margin: float) -> Indices:
            spans = np.column_stack([beats[onset], beats[offset]])
            return (
                spans[(spans[:, 1] >= window.begin) & (spans[:, 0] < window.stop + margin * self._fs)] - first
            )

        qrs = lift_waves(clean, due("qrs_on", "qrs_off", 0.3), QRS_MASK_HZ / self._fs)
        p_wave = lift_waves(clean - qrs, due("p_on", "p_off", 0), P_MASK_HZ / self._fs)
        part = slice(window.begin - first, window.stop - first)
        return clean[part], qrs[part], p_wave[part]


def _shifted(beats: Rows, by: int) -> Rows:
    """The beats with their marks moved; one that would be negative becomes absent."""
    moved = beats.copy()
    for name in ("r", *_MARKS):
        moved[name] = np.where(beats[name] < 0, -1, np.maximum(beats[name] + by, -1))
    return moved


class EcgStage:
    signals: tuple[str, ...] = ("clean", "qrs", "p_wave")
    tables: ClassVar[dict[str, np.dtype[Any]]] = {"beats": BEAT, "quality": QUALITY}
    rates: ClassVar[tuple[float, float]] = (50.0, 20_000.0)

    def __init__(self, settings: Settings) -> None:
        if settings.band and settings.rule != "band":
            raise StreamemdError('for ecg, band is used only by rule "band"; set that too, or leave band out')
        self._settings = settings
        self._detector = BeatDetector(settings.fs, settings.channels)
        self._leads = [_Lead(settings) for _ in range(settings.channels)]
        self._spans = Spans(round(settings.fs))
        self._last_beat = math.nan
        self._last_gap = -1

    @staticmethod
    def delays(fs: float) -> tuple[float, float, float]:
        return 0.4, 1.5, 5.0

    @staticmethod
    def past(fs: float) -> float:
        return 6.5

    @staticmethod
    def example() -> tuple[Floats, float]:
        return synthetic_ecg(6, 250).samples + ecg_noise(1500, 250, white=0.02, mains=0.1), 250.0

    def process(self, window: Window, missing: Flags, lost: Flags) -> dict[str, Any]:
        settings = self._settings
        raw = np.ascontiguousarray(window.samples.T)
        hum = np.array([fit_mains(lead, settings.fs, settings.mains) for lead in raw])
        leads = raw - hum
        found = self._find_beats(leads.T, window, missing)
        spans = self._spans.settled_in(window)

        def work(channel: int) -> tuple[Any, ...]:
            lead, absent = self._leads[channel], missing[:, channel]
            beats = lead.mark(leads[channel], window, found)
            waves = lead.waves(leads[channel], window, beats, absent)
            verdicts = [
                lead.quality.assess(
                    raw[channel], leads[channel], hum[channel], absent, beats["r"], beats["confidence"], span
                )
                for span in spans
            ]
            beats = beats[len(beats) - len(found) :]
            beats["channel"] = channel
            return *waves, _shifted(beats[beats["r"] < window.settled], window.start), verdicts

        *waves, beats, verdicts = zip(
            *map_threads(work, range(settings.channels), settings.threads), strict=True
        )
        products: dict[str, Any] = {
            name: np.array(wave).T for name, wave in zip(self.signals, waves, strict=True)
        }
        products["beats"] = beats[0] if len(beats) == 1 else np.stack(beats, axis=1).ravel()
        products["quality"] = np.array(
            [
                (
                    channel,
                    window.start + span.start,
                    window.start + span.stop,
                    *verdicts[channel][i],
                    missing[span, channel].sum(),
                    settings.ensemble,
                )
                for i, span in enumerate(spans)
                for channel in range(settings.channels)
            ],
            QUALITY,
        )
        return products

    def _find_beats(self, leads: Floats, window: Window, missing: Flags) -> Rows:
        """The beats that were not final before this window, with their intervals but no marks yet."""
        fs = self._settings.fs
        r, confidence = self._detector.update(leads, missing, window.start, window.start + window.settled)
        found = np.zeros(len(r), BEAT)
        found["r"], found["confidence"] = r - window.start, confidence
        before = np.concatenate([[self._last_beat], r])[:-1]
        found["rr"] = (r - before) / fs
        gaps = [self._last_gap]
        if missing.any():
            gaps += [
                window.start + first
                for first, stop in runs(np.all(missing, axis=1))
                if stop - first >= _HIDDEN_BEAT_SECONDS * fs
            ]
        for gap in gaps:
            found["rr"][(before <= gap) & (gap <= r)] = np.nan
        found["heart_rate"] = 60 / found["rr"]
        self._last_gap = max(gap for gap in gaps if gap < window.start + window.settled)
        self._last_beat = max(r[found["r"] < window.settled], default=self._last_beat)
        return found
