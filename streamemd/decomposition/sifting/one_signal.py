"""Sifting of one signal in float64, with its knots in a list so that those on spikes can be changed."""

import numpy as np

from streamemd.base.arrays import Flags, Floats, Indices
from streamemd.decomposition.sifting.arclength import shorten
from streamemd.decomposition.sifting.envelopes import end_value, evaluate_spline, find_extrema
from streamemd.decomposition.sifting.stopping import MAX_SIFTINGS, Rule
from streamemd.kernels.compiling import inner, kernel


@inner
def _envelope(h: Floats, extrema: Indices, first: int, spiky: Flags, skip: bool, out: Floats) -> bool:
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
    for right in range(2):
        knot, end, nearest = right * knots, right * (n - 1), right * (clears - 1)
        near, far = clear[nearest], clear[nearest + (1 - 2 * right) * (clears > 1)]
        edge = h[near] if spiky[end] else h[end]
        values[knot] = end_value(edge, h[near], h[far], abs(end - near) / max(abs(near - far), 1), side)
    if knots - 1 > clears and climb > 0:
        # The signal's own mean slope sets the rate between height and time, so units do not matter.
        shorten(times[: knots + 1], values[: knots + 1], on_spike, climb / span)
    evaluate_spline(times[: knots + 1], values[: knots + 1], out)
    return True


@kernel
def sift(h: Floats, spiky: Flags, skip: bool, siftings: int, envelopes: Floats) -> int:
    """Sift `h` in place, leaving the last pair of `envelopes`. Returns how often it had enough extrema."""
    for done in range(siftings):
        extrema = find_extrema(h)
        for first in range(2):
            if len(extrema) < 3 or not _envelope(h, extrema, first, spiky, skip, envelopes[first]):
                return done
        for t in range(len(h)):
            h[t] -= 0.5 * (envelopes[0, t] + envelopes[1, t])
    return siftings


def sift_until(h: Floats, spiky: Flags, skip: bool, rule: Rule, tolerance: float) -> Floats:
    """The first mode of `h`, or zero if it has none. The rule is tested before each subtraction."""
    envelopes = np.empty((2, len(h)))
    for done in range(MAX_SIFTINGS):
        sifted = h.copy()
        if not sift(sifted, spiky, skip, 1, envelopes):
            return h if done else np.zeros(len(h))
        if rule(h, envelopes, tolerance):
            break
        h = sifted
    return h
