"""One channel's baseline wander, followed from window to window."""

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
        self._reached = 0.0  # at the first sample that is not final

    @property
    def past(self) -> int:
        """The samples that it wants before those that are due."""
        if not self._low:
            return 0
        return min(round(max(CONTEXT_CYCLES / self._low, 3 / self._wander_below)), _LONGEST_CONTEXT)

    def follow(self, x: Floats, window: Window, ensemble: int) -> Floats:
        """It starts where the last window's stood, since a new verdict on the wander would draw a step."""
        if not self._low:
            return np.zeros(len(x))
        self._modes.ensemble, ahead = ensemble, len(x) - window.stop
        baseline = fit_baseline(x, window.first_number, ahead, self._low, self._modes, self._wander_below)
        if window.number_of(window.begin):
            baseline[window.begin :] += (self._reached - baseline[window.begin]) * _easing(
                len(x) - window.begin
            )
        self._reached = baseline[min(window.settled, len(x) - 1)]
        return baseline


@lru_cache(maxsize=8)
def _easing(length: int) -> Floats:
    return np.cos(np.minimum(np.arange(length) / (_EASING_SHARE * length), 1) * np.pi / 2) ** 2
