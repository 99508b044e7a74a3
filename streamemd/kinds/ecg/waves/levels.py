"""What is measured against a beat's PR segment in the cleaned lead: the tip of its QRS, and its ST level."""

import math
from collections import deque
from statistics import fmean, median_low

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.kernels.compiling import kernel
from streamemd.kernels.numerics import ranked
from streamemd.kinds.ecg.beat import Beat

# In seconds:
_ST_LAG = 0.06  # after the QRS
_PR_LAG = 0.014  # before it
_LEVEL_REACH = 0.01
_SPIKE_REACH = 0.008

_RIVAL = 2 / 3  # of the largest deflection
_REMEMBERED = 9


class Levels:
    def __init__(self, fs: float) -> None:
        self._fs, self._reach = fs, round(_LEVEL_REACH * fs)
        self._lags: deque[int] = deque([0], maxlen=_REMEMBERED)  # of the tips after `r`

    def measure(self, clean: Floats, missing: Flags, beat: Beat) -> None:
        """Set the `peak` and `st` of a final beat."""
        beat.peak = beat.r
        if not beat.shows_qrs:
            return
        pr, st = beat.qrs_on - round(_PR_LAG * self._fs), beat.qrs_off + round(_ST_LAG * self._fs)
        beat.st = self._level(clean, missing, st) - self._level(clean, missing, pr)
        heights = clean[beat.qrs_on : beat.qrs_off + 1] - clean[max(pr, 0)]
        usual = beat.r + median_low(self._lags) - beat.qrs_on
        beat.peak = beat.qrs_on + _tip(heights, int(_SPIKE_REACH * self._fs), usual)
        self._lags.append(beat.peak - beat.r)

    def _level(self, clean: Floats, missing: Flags, at: int) -> float:
        span = slice(at - self._reach, at + self._reach + 1)
        if span.start < 0 or span.stop > len(clean) or missing[span].any():
            return math.nan
        return fmean(clean[span].tolist())


@kernel
def _tip(heights: Floats, spike: int, usual: int) -> int:
    """Of the deflections nearly as large as any, the nearest to `usual`, so R and S do not alternate."""
    n = len(heights)
    sizes, largest = np.zeros(n), 0.0
    for t in range(n):
        around = heights[max(t - spike, 0) : t + spike + 1]
        # The median passes over pacing spikes.
        sizes[t] = abs(ranked(around, len(around) // 2))
        largest = max(largest, sizes[t])
    tip = -1
    for t in range(n):
        if sizes[t] >= _RIVAL * largest and (tip < 0 or abs(t - usual) < abs(tip - usual)):
            tip = t
    start, sign = tip, 1.0 if heights[tip] > 0 else -1.0
    for step in range(-1, 2, 2):
        t = start
        while 0 <= t < n and sizes[t] >= _RIVAL * largest and sign * heights[t] > 0:
            if sign * heights[t] > sign * heights[tip]:
                tip = t
            t += step
    return tip
