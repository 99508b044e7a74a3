"""Sifting of one signal in float64, with its knots in a list so that those on spikes can be changed."""

import numpy as np

from ..arrays import Flags, Floats, Indices
from ..compiling import kernel
from .arclength import shorten
from .envelopes import end_value, evaluate_spline, find_extrema
from .stopping import is_settled


@kernel
def envelope(h: Floats, extrema: Indices, first: int, spiky: Flags, skip: bool, out: Floats) -> bool:
    """Fill `out` with the envelope through every other extremum, from number `first` (0 or 1).

    Knots on samples marked in `spiky` go to the shortest arc, or with `skip` are left out. Returns
    False if no knot is clear of the spikes.
    """
    n = len(h)
    times, values = np.zeros(len(extrema) + 2), np.zeros(len(extrema) + 2)
    on_spike, clear = np.zeros(len(extrema) + 2, np.bool_), np.zeros(len(extrema), np.int64)
    knots, clears, climb, span = 1, 0, 0.0, 0
    for i in range(first, len(extrema), 2):
        at = extrema[i]
        if not spiky[at]:
            clear[clears] = at
            clears += 1
            beside = extrema[i - 1] if i else extrema[1]
            if not spiky[beside]:
                climb, span = climb + abs(h[at] - h[beside]), span + abs(at - beside)
        if not (skip and spiky[at]):
            times[knots], values[knots], on_spike[knots] = at, h[at], spiky[at]
            knots += 1
    if not clears:
        return False
    side = 1.0 if h[extrema[first]] > h[extrema[1 - first]] else -1.0
    times[knots] = n - 1
    for knot, end, near, far in (
        (0, 0, clear[0], clear[min(1, clears - 1)]),
        (knots, n - 1, clear[clears - 1], clear[max(clears - 2, 0)]),
    ):
        edge = h[near] if spiky[end] else h[end]
        values[knot] = end_value(edge, h[near], h[far], abs(end - near) / max(abs(near - far), 1), side)
    if knots - 1 > clears and climb > 0:
        # The signal's own mean slope sets the rate between height and time, so units do not matter.
        shorten(times[: knots + 1], values[: knots + 1], on_spike, climb / span)
    evaluate_spline(times[: knots + 1], values[: knots + 1], out)
    return True


@kernel
def sift(h: Floats, spiky: Flags, skip: bool, rule: int, tolerance: float, most: int) -> int:
    """Turn `h` into its first mode, in place. Returns the siftings done, or -1 if it has no envelopes."""
    envelopes = np.zeros((2, len(h)))
    for done in range(most):
        extrema = find_extrema(h)
        for first in range(2):
            if len(extrema) < 3 or not envelope(h, extrema, first, spiky, skip, envelopes[first]):
                return done if done else -1
        if is_settled(rule, tolerance, h, envelopes[0], envelopes[1], extrema):
            return done
        for t in range(len(h)):
            h[t] -= 0.5 * (envelopes[0, t] + envelopes[1, t])
    return most
