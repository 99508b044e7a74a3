"""From the beat network's chances to beats, and from a beat to the tip of its QRS."""

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.kernels.compiling import inner, kernel
from streamemd.kernels.numerics import highest, ranked

RATE = 125.0  # Hz, of the beat network

# A lead, a direction or one of two like tips is left only for one this much better. Otherwise beats would
# hop between R and an S or R' of like size, and the intervals would jitter.
HYSTERESIS = 1.5

_NOTCH = 0.8  # of the lower tip: a shallower dip does not part two
# In seconds:
_REFRACTORY = 0.2
_QRS_REACH = 0.065
_LEVEL_REACH = 0.16
_SPIKE_REACH = 0.008

_APART, _NEAR = round(_REFRACTORY * RATE), round(_QRS_REACH * RATE)


@kernel
def likely_beats(vote: Floats, seen: Floats, threshold: float) -> Floats:
    """Maxima above the threshold, a refractory period apart; the likelier of two rivals wins.

    `seen` holds a row of chances and a row of clarities for each lead. A row of the result is a peak's
    centre of mass, its height, and each lead's support for it.
    """
    n, count = len(vote), 0
    left, is_peak = np.zeros(n), np.zeros(n, np.bool_)
    for t in range(n):
        left[t] = vote[t]
    for _ in range(n):
        peak = highest(left)
        if not left[peak] > threshold:
            break
        is_peak[peak], count = True, count + 1
        for t in range(max(peak - _APART, 0), min(peak + _APART + 1, n)):
            left[t] = 0.0
    found, row = np.zeros((count, 2 + len(seen))), 0
    for peak in range(n):
        if is_peak[peak]:
            mass = moment = 0.0
            for t in range(max(peak - _NEAR, 0), min(peak + _NEAR + 1, n)):
                mass, moment = mass + vote[t], moment + vote[t] * t
                for lead in range(len(seen)):
                    found[row, 2 + lead] = max(found[row, 2 + lead], seen[lead, 0, t] * seen[lead, 1, peak])
            found[row, 0], found[row, 1] = moment / mass, vote[peak]
            row += 1
    return found


@inner
def _twin(heights: Floats, tip: int) -> int:
    """The other tip of an M-shaped wave, if it is nearly as high; or else `tip` itself."""
    twin, best = tip, heights[tip] / HYSTERESIS
    for step in range(-1, 2, 2):
        dip = heights[tip]
        for t in range(tip, -1 if step < 0 else len(heights), step):
            dip = min(dip, heights[t])
            if heights[t] > best and dip < _NOTCH * heights[t]:
                twin, best = t, heights[t]
    return twin


@kernel
def main_deflection(lead: Floats, centre: int, fs: float, upward: float, side: int) -> tuple[int, float, int]:
    """The tip of the largest deflection near `centre`, favouring the direction and the twin used before.

    `upward` is from -1 to +1, and `side` is -1 for the earlier twin, +1 for the later and 0 for neither.
    Both are returned as they are now.
    """
    reach, wide, spike = round(_QRS_REACH * fs), round(_LEVEL_REACH * fs), int(_SPIKE_REACH * fs)
    around, first, last = (
        lead[max(centre - wide, 0) : centre + wide + 1],
        max(centre - reach, 0),
        len(lead) - 1,
    )
    level, neighbours = ranked(around, len(around) // 2), np.zeros(2 * spike + 1)
    heights, up, down = np.zeros(min(centre + reach, last) + 1 - first), -np.inf, -np.inf
    for t in range(len(heights)):
        for k in range(len(neighbours)):
            neighbours[k] = lead[min(max(first + t + k - spike, 0), last)]
        heights[t] = ranked(neighbours, spike) - level  # the running median takes out pacing spikes
        up, down = max(up, heights[t]), max(down, -heights[t])
    sign = 1.0 if up * HYSTERESIS**upward >= down else -1.0
    for t in range(len(heights)):
        heights[t] *= sign
    near = highest(heights)
    twin, slack = _twin(heights, near), 2 * spike  # the median may have moved the tip
    if twin != near:
        slack = min(slack, abs(twin - near) // 2)
        side = side if side else 1 if near > twin else -1
        near = max(near, twin) if side > 0 else min(near, twin)
    tip = max(first + near - slack, 0)
    for t in range(tip, min(first + near + slack, last) + 1):
        if sign * lead[t] > sign * lead[tip]:
            tip = t
    return tip, sign, side
