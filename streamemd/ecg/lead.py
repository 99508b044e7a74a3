"""The work on one lead of a window, and what it remembers."""

import numpy as np

from ..arrays import Flags, Floats, Indices, Rows
from ..result import BEAT
from ..settings import Settings
from ..streaming.windows import Window
from .band_cleaner import BandCleaner
from .cleaner import LeadCleaner
from .delineation import delineate
from .p_evidence import PEvidence
from .waves import marked_waves

_MARKS = ("qrs_on", "qrs_off", "p_on", "p_peak", "p_off")
_LONGEST_PR_SECONDS = 0.2


def shifted(beats: Rows, by: int) -> Rows:
    """The beats with their marks moved; one that would be negative becomes absent."""
    moved = beats.copy()
    marks = moved.view(np.int64).reshape(len(moved), BEAT.itemsize // 8)[:, 1 : 2 + len(_MARKS)]
    marks[:] = np.where(marks < 0, -1, np.maximum(marks + by, -1))
    return moved


class Lead:
    def __init__(self, settings: Settings) -> None:
        self._fs = settings.fs
        self._cleaner = BandCleaner(settings) if settings.rule == "band" else LeadCleaner(settings)
        self._p_evidence = PEvidence()
        self._final = np.empty(0, BEAT)  # those still inside the window
        self._start = 0

    def process(
        self, lead: Floats, window: Window, found: Rows, missing: Flags, ensemble: int
    ) -> tuple[Rows, Floats, Floats, Floats]:
        """All the window's beats, as indices into it, then clean, QRS and P wave from `window.begin` on.

        `found` are the beats that were not final before, as yet without marks.
        """
        beats = self._mark(lead, window, found)
        self._cleaner.modes.ensemble = ensemble
        clean = self._cleaner.clean(lead, window, beats, missing)
        first = len(lead) - len(clean)
        self._p_evidence.check(clean, first, beats[len(beats) - len(found) :], window.settled)
        self._final, self._start = beats[beats["r"] < window.settled], window.start

        def due(onset: str, offset: str, margin: float) -> Indices:
            spans = zip(beats[onset].tolist(), beats[offset].tolist(), strict=True)
            wanted = [
                (a - first, b - first) for a, b in spans if b >= window.begin and a < window.stop + margin
            ]
            return np.array(wanted, np.int64).reshape(-1, 2)

        qrs = marked_waves(clean, due("qrs_on", "qrs_off", _LONGEST_PR_SECONDS * self._fs), self._fs)
        p_wave = marked_waves(clean - qrs, due("p_on", "p_off", 0), self._fs)
        part = slice(window.begin - first, None)
        return beats, clean[part], qrs[part], p_wave[part]

    def _mark(self, lead: Floats, window: Window, found: Rows) -> Rows:
        earlier = shifted(self._final, self._start - window.start)
        earlier = earlier[earlier["r"] >= 0]
        beats = np.empty(len(earlier) + len(found), BEAT)
        beats[: len(earlier)], beats[len(earlier) :] = earlier, found
        marks = delineate(lead, self._fs, found["r"])
        for name in _MARKS:
            beats[name][len(earlier) :] = marks[name]
        return beats
