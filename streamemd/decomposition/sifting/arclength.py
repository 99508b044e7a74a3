"""The minimum-arclength criterion (Yang 2020, 3.5.1): new heights for the knots that lie on spikes."""

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.decomposition.sifting.envelopes import curvatures
from streamemd.kernels.compiling import inner, kernel

_NEIGHBOURS = 5  # on each side; a knot's pull on a spline falls about fourfold with each knot between
_LONGEST_RUN = 24  # longer runs are solved in pieces, to bound the cost
_ROUNDS = 50
_SETTLED = 1e-6
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_POINTS = len(_NODES)


@inner
def _spline_slopes(times: Floats, values: Floats, out: Floats) -> None:
    """The spline's slope at the quadrature points of every interval."""
    bends = curvatures(times, values)
    for i in range(len(times) - 1):
        interval = times[i + 1] - times[i]
        chord = (values[i + 1] - values[i]) / interval
        for point in range(_POINTS):
            u = 0.5 + 0.5 * _NODES[point]
            bowing = bends[i] * (1.0 - 3.0 * (1.0 - u) ** 2) + bends[i + 1] * (3.0 * u * u - 1.0)
            out[i * _POINTS + point] = chord + interval * bowing


@inner
def _solve_in_place(system: Floats) -> None:
    """Gauss-Jordan on a small positive definite system whose last column is the right-hand side."""
    size = len(system)
    for i in range(size):
        for row in range(size):
            if row != i:
                ratio = system[row, i] / system[i, i]
                for column in range(i, size + 1):
                    system[row, column] -= ratio * system[i, column]
    for i in range(size):
        system[i, size] /= system[i, i]


@inner
def _minimise_run(times: Floats, values: Floats, first: int, free: int, unit_slope: float) -> None:
    """Move `free` knots from `first` on, jointly, to where the spline is shortest.

    The length is convex in their heights, and each reweighted least-squares step shortens it.
    """
    points = (len(times) - 1) * _POINTS
    slopes, pulls, impulse = np.zeros(points), np.zeros((free, points)), np.zeros(len(times))
    _spline_slopes(times, values, slopes)
    for j in range(free):
        impulse[first + j] = 1.0
        _spline_slopes(times, impulse, pulls[j])
        impulse[first + j] = 0.0
    for _ in range(_ROUNDS):
        system = np.zeros((free, free + 1))
        for point in range(points):
            interval = times[point // _POINTS + 1] - times[point // _POINTS]
            weight = interval * _WEIGHTS[point % _POINTS] / np.sqrt(1.0 + (slopes[point] / unit_slope) ** 2)
            for j in range(free):
                pull = weight * pulls[j, point]
                system[j, free] -= pull * slopes[point]
                for k in range(free):
                    system[j, k] += pull * pulls[k, point]
        _solve_in_place(system)
        moved = 0.0
        for j in range(free):
            values[first + j] += system[j, free]
            moved = max(moved, abs(system[j, free]))
            for point in range(points):
                slopes[point] += system[j, free] * pulls[j, point]
        if moved <= _SETTLED * unit_slope * (times[-1] - times[0]):
            break


@kernel
def shorten(times: Floats, values: Floats, on_spike: Flags, unit_slope: float) -> None:
    """Replace the heights of the knots on spikes, in place. The first and last knot must not be on one.

    An arc's length adds height to time, so it needs a rate between them: a slope of `unit_slope` counts
    as 45 degrees.
    """
    n, anchor = len(times), 0
    # Every run starts on the chord between its neighbours, so that no spike disturbs the one beside it.
    for i in range(1, n):
        if not on_spike[i]:
            for j in range(anchor + 1, i):
                share = (times[j] - times[anchor]) / (times[i] - times[anchor])
                values[j] = values[anchor] + share * (values[i] - values[anchor])
            anchor = i
    free = 0
    for i in range(1, n - 1):
        free += on_spike[i]
        if free and (not on_spike[i + 1] or free == _LONGEST_RUN):
            low, high = max(i + 1 - free - _NEIGHBOURS, 0), min(i + 1 + _NEIGHBOURS, n)
            _minimise_run(times[low:high], values[low:high], i + 1 - free - low, free, unit_slope)
            free = 0
