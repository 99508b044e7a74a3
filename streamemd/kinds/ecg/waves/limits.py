"""Reading waves off the wave network's chances, and off the lead between their limits."""

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.kernels.compiling import kernel
from streamemd.kernels.numerics import highest

FLANK = 0.3  # the chance at which a wave is taken to end, before its limits are refined
_SHORTEST_WAVE = 7  # samples
_SMOOTHING_PARTS = 8  # a wave is smoothed over one of so many parts of it, either side


@kernel
def chances_of(logits: Floats) -> Floats:
    """The softmax of each column, in place."""
    for t in range(logits.shape[1]):
        top, total = -np.inf, 0.0
        for k in range(len(logits)):
            top = max(top, logits[k, t])
        for k in range(len(logits)):
            logits[k, t] = np.exp(logits[k, t] - top)
            total += logits[k, t]
        for k in range(len(logits)):
            logits[k, t] /= total
    return logits


@kernel
def expected_limits(chance: Floats, peak: int, low: int, high: int) -> tuple[float, float]:
    """The mean onset and offset of the wave at `peak`, reading its flanks as distribution functions."""
    rise = fall = 0.0
    least = chance[peak]
    for t in range(peak, low - 1, -1):
        least = min(least, chance[t])
        rise += least
    least = chance[peak]
    for value in chance[peak:high]:
        least = min(least, value)
        fall += least
    return peak + 0.5 - rise / chance[peak], peak - 0.5 + fall / chance[peak]


@kernel
def find_waves(chance: Floats, low: int, high: int, threshold: float) -> Floats:
    """A row of limits for each wave between `low` and `high` whose peak passes the threshold."""
    high = min(high, len(chance))
    found, count, begin = np.zeros((max(high - low, 0) // _SHORTEST_WAVE, 2)), 0, low
    for end in range(low, high + 1):
        if end == high or not chance[end] > FLANK:
            if end - begin >= _SHORTEST_WAVE:
                peak = begin + highest(chance[begin:end])
                if chance[peak] > threshold:
                    found[count, 0], found[count, 1] = expected_limits(chance, peak, low, high)
                    count += 1
            begin = end + 1
    return found[:count]


@kernel
def peak_of(wave: Floats) -> int:
    """Where the smoothed wave is furthest from its chord, up or down; never at an end.

    The middle is favoured: a hump near a limit is more often a neighbouring wave's.
    """
    half = (len(wave) - 1) // _SMOOTHING_PARTS
    count = len(wave) - 2 * half
    sums = np.zeros(count)
    for t in range(1, count):
        sums[t] = sums[t - 1] + wave[t + 2 * half] - wave[t - 1]
    peak, best = 1, 0.0
    for t in range(1, count - 1):
        share = t / (count - 1)
        height = abs(sums[t] - share * sums[-1]) * np.sin(np.pi * share) ** 2
        if height > best:
            peak, best = t, height
    return half + peak
