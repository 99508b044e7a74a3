"""The channels' baseline wander, followed from window to window."""

from functools import lru_cache

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.decomposition.stream_modes import StreamModes
from streamemd.filters.baseline import CONTEXT_CYCLES, fit_baseline
from streamemd.streaming.settings import Settings
from streamemd.streaming.windows import Window

_SLOWEST_WAVE_HZ = 0.35  # below sleep's slow waves and any pulse
_EASING_SHARE = 0.5  # of the delay
_LONGEST_CONTEXT = 2**19  # samples


class Baseline:
    def __init__(self, settings: Settings, low_hz: float) -> None:
        self._low = low_hz / settings.fs
        self._wander_below = self._low if settings.band else _SLOWEST_WAVE_HZ / settings.fs
        self._modes = StreamModes(modes=4, siftings=3, seed=settings.seed)
        self._reached = np.zeros(0)  # at the first sample that is not final

    @property
    def past(self) -> int:
        """The samples that it wants before those that are due."""
        if not self._low:
            return 0
        return min(round(max(CONTEXT_CYCLES / self._low, 3 / self._wander_below)), _LONGEST_CONTEXT)

    def follow(self, x: Floats, window: Window, length: int, ensemble: int) -> Floats:
        """Over the last `length` samples of the window.

        It starts where the last window's stood, since a new verdict on the wander would draw a step.
        """
        if not self._low:
            return np.zeros((len(x), length))
        self._modes.ensemble, ahead = ensemble, x.shape[1] - window.stop
        baseline = fit_baseline(
            x, window.first_number, ahead, length, self._low, self._modes, self._wander_below
        )
        due = baseline[:, window.begin - x.shape[1] :]
        if len(self._reached):
            due += (self._reached - due[:, 0])[:, None] * _easing(due.shape[1])
        self._reached = due[:, min(window.settled - window.begin, due.shape[1] - 1)].copy()
        return baseline


@lru_cache(maxsize=8)
def _easing(length: int) -> Floats:
    return np.cos(np.minimum(np.arange(length) / (_EASING_SHARE * length), 1) * np.pi / 2) ** 2
