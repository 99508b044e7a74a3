"""Extrema of one signal, and the natural cubic splines through them.

Plateaus: the extremum is the middle sample. Ends: each envelope gets a knot on the first and on the last
sample, on the line through its two nearest extrema (followed for at most their own distance, so a long
quiet end cannot fling it away), and never on the wrong side of the signal.
"""

import numpy as np

from streamemd.base.arrays import Floats, Indices
from streamemd.kernels.compiling import inner, kernel


@kernel
def find_extrema(x: Floats) -> Indices:
    """Positions of the maxima and minima, which alternate."""
    found = np.empty(len(x), np.int64)
    count = direction = level_since = 0
    for t in range(len(x) - 1):
        step = int(x[t + 1] > x[t]) - int(x[t + 1] < x[t])
        if step:
            found[count] = (level_since + t) // 2
            count += step == -direction
            direction, level_since = step, t + 1
    return found[:count]


@inner
def end_value(edge: float, near: float, far: float, reach: float, side: float) -> float:
    """An envelope's value at an end. `reach` is the end's distance in knot intervals; `side` is +1 above."""
    value = near + (near - far) * min(reach, 1.0)
    return value if side * (value - edge) > 0 else edge


@inner
def curvatures(times: Floats, values: Floats) -> Floats:
    """A sixth of the natural spline's second derivative at each knot."""
    n = len(times)
    factors, solved = np.zeros(n), np.zeros(n)
    for i in range(1, n - 1):
        before, after = times[i] - times[i - 1], times[i + 1] - times[i]
        bend = (values[i + 1] - values[i]) / after - (values[i] - values[i - 1]) / before
        inverse = 1.0 / (2.0 * (before + after) - before * factors[i - 1])
        factors[i], solved[i] = after * inverse, (bend - before * solved[i - 1]) * inverse
    for i in range(n - 2, 0, -1):
        solved[i] -= factors[i] * solved[i + 1]
    return solved


@inner
def evaluate_spline(times: Floats, values: Floats, out: Floats) -> None:
    """Fill `out` with the natural spline through knots on whole samples, from the first to the last."""
    bends = curvatures(times, values)
    for i in range(len(times) - 1):
        first, interval = int(times[i]), times[i + 1] - times[i]
        linear = (values[i + 1] - values[i]) / interval - interval * (2.0 * bends[i] + bends[i + 1])
        square, cubic = 3.0 * bends[i], (bends[i + 1] - bends[i]) / interval
        for u in range(int(interval)):
            out[first + u] = values[i] + u * (linear + u * (square + u * cubic))
    out[-1] = values[-1]


@kernel
def count_crossings(x: Floats) -> int:
    count = 0
    for t in range(len(x) - 1):
        count += (x[t] > 0) != (x[t + 1] > 0)
    return count
