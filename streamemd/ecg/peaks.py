"""From the beat network's chances to beats, and from a beat to the tip of its QRS."""

import numpy as np

from ..arrays import Floats
from ..compiling import kernel
from ..numerics import highest, ranked

RATE = 125.0  # Hz, of the beat network

_THRESHOLD = 0.5
# In seconds:
_REFRACTORY = 0.2
_QRS_REACH = 0.065
_LEVEL_REACH = 0.16
_SPIKE_REACH = 0.008

_APART, _NEAR = round(_REFRACTORY * RATE), round(_QRS_REACH * RATE)


@kernel
def likely_beats(vote: Floats, seen: Floats) -> Floats:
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
        if not left[peak] > _THRESHOLD:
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


@kernel
def main_deflection(lead: Floats, centre: int, fs: float, upward_bias: float) -> tuple[int, float]:
    """The tip of the largest deflection near `centre`, and +1 or -1 as the upward one is larger."""
    reach, wide, spike = round(_QRS_REACH * fs), round(_LEVEL_REACH * fs), int(_SPIKE_REACH * fs)
    around, last = lead[max(centre - wide, 0) : centre + wide + 1], len(lead) - 1
    level, neighbours = ranked(around, len(around) // 2), np.zeros(2 * spike + 1)
    up = down = -np.inf
    top = bottom = centre
    for t in range(max(centre - reach, 0), min(centre + reach, last) + 1):
        for k in range(len(neighbours)):
            neighbours[k] = lead[min(max(t + k - spike, 0), last)]
        height = ranked(neighbours, spike) - level  # the running median takes out pacing spikes
        if height > up:
            up, top = height, t
        if -height > down:
            down, bottom = -height, t
    sign, near = (1.0, top) if up * upward_bias >= down else (-1.0, bottom)
    tip = max(near - 2 * spike, 0)
    for t in range(tip, min(near + 2 * spike, last) + 1):
        if sign * lead[t] > sign * lead[tip]:
            tip = t
    return tip, sign
