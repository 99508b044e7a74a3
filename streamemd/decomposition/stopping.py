"""When sifting stops."""

import numpy as np

from ..arrays import Floats, Indices
from ..compiling import inner
from .envelopes import count_crossings

MAX_SIFTINGS = 100

# Rilling's rule: the envelopes' mean over their half-distance is under TYPICAL for all but a SHARE of
# the samples, and under LIMIT everywhere. The two end samples, where the envelopes may meet, do not count.
RILLING_TYPICAL = 0.05
RILLING_LIMIT = 0.5
RILLING_SHARE = 0.05

FIXED, RILLING, HUANG, COLE, RANGE = range(5)


@inner
def is_settled(
    rule: int, tolerance: float, h: Floats, upper: Floats, lower: Floats, extrema: Indices
) -> bool:
    """Whether `h`, with these envelopes, counts as a mode."""
    if rule == RILLING:
        lopsided = 0
        for t in range(1, len(h) - 1):
            bias, swing = abs(upper[t] + lower[t]), abs(upper[t] - lower[t])
            if bias > swing * tolerance * (RILLING_LIMIT / RILLING_TYPICAL):
                return False
            lopsided += bias > swing * tolerance
        return lopsided <= RILLING_SHARE * len(h) and abs(len(extrema) - count_crossings(h[1:-1])) <= 1
    if rule == HUANG:
        change = 0.0
        for t in range(len(h)):
            if h[t] != 0:
                change += (0.5 * (upper[t] + lower[t]) / h[t]) ** 2
        return change < tolerance
    if rule == COLE:
        mean_energy = energy = 0.0
        for t in range(extrema[1], extrema[-2] + 1):
            mean_energy += (0.5 * (upper[t] + lower[t])) ** 2
            energy += h[t] ** 2
        return mean_energy < tolerance * energy
    if rule == RANGE:
        mean_low = low = np.inf
        mean_high = high = -np.inf
        for t in range(len(h)):
            mean = 0.5 * (upper[t] + lower[t])
            mean_low, mean_high, low, high = (
                min(mean_low, mean),
                max(mean_high, mean),
                min(low, h[t]),
                max(high, h[t]),
            )
        return mean_high - mean_low < tolerance * (high - low)
    return False
