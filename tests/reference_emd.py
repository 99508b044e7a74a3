"""EMD written plainly with SciPy, for the kernels to be checked against."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import find_peaks


def upper_envelope(x):
    at, last = find_peaks(x)[0], len(x) - 1

    def end(edge, peaks):
        near, far = peaks[0], peaks[min(1, len(peaks) - 1)]
        reach = min(abs(edge - near) / max(abs(near - far), 1), 1)
        return max(x[edge], x[near] + reach * (x[near] - x[far]))

    heights = [end(0, at), *x[at], end(last, at[::-1])]
    return CubicSpline([0, *at, last], heights, bc_type="natural")(np.arange(len(x)))


def count_extrema(x):
    return len(find_peaks(x)[0]) + len(find_peaks(-x)[0])


def meets_rilling(h, upper, lower):
    bias = np.abs(upper + lower)[1:-1] / np.abs(upper - lower)[1:-1]
    crossings = np.count_nonzero(np.diff(h[1:-1] > 0))
    return (
        np.sum(bias > 0.05) <= 0.05 * len(h) and bias.max() <= 0.5 and abs(count_extrema(h) - crossings) <= 1
    )


def first_mode(x, siftings=None):
    if count_extrema(x) < 3:
        return np.zeros(len(x))
    h = np.array(x, float)
    for _ in range(siftings or 100):
        if count_extrema(h) < 3:
            break
        upper, lower = upper_envelope(h), -upper_envelope(-h)
        if siftings is None and meets_rilling(h, upper, lower):
            break
        h -= (upper + lower) / 2
    return h


def iceemdan(x, noises, level, count, siftings):
    """Colominas 3.3, step by step, with the given white noise for each member."""
    noises, residue, modes = np.array(noises, float), x, []
    for k in range(count):
        added = np.array([first_mode(noise, siftings) for noise in noises])
        noises -= added
        if k == 0:
            added /= added.std(axis=1, keepdims=True)
        members = residue + level * residue.std() * added
        slower = np.mean([member - first_mode(member, siftings) for member in members], axis=0)
        modes.append(residue - slower)
        residue = slower
    return np.array(modes)
