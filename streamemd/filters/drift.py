"""Baseline wander (drift), by a penalised least-squares smoother (Whittaker's).

Inside a window it responds like a Butterworth low-pass run forwards and back. Near the newest edge, where
such a filter would need the future, it gives the best fit to what has arrived.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import cholesky_banded

from streamemd.base.arrays import Floats
from streamemd.kernels.compiling import kernel

_KNOTS_A_CYCLE = 24  # the smoother runs on block means, this many in a period of the cut-off


@lru_cache(maxsize=256)
def _factor(blocks: int, cycles: float, order: int) -> Floats:
    taps = np.diff(np.eye(order + 1), order)[:, 0] / (2 * np.sin(np.pi * cycles)) ** order
    bands = np.zeros((order + 1, blocks))
    bands[order] = 1
    for i in range(order + 1):
        for j in range(i, order + 1):
            bands[order + i - j, j : j + blocks - order] += taps[i] * taps[j]
    return np.ascontiguousarray(cholesky_banded(bands))


@kernel
def stretch(means: Floats, size: int, length: int) -> Floats:
    """Straight lines through the means of blocks of `size` samples that end with the last of `length`."""
    lines, last = np.zeros(length), len(means) - 1
    centre = length - (size + 1) / 2 - last * size  # of the first block
    for block in range(max(last, 1)):
        first = max(int(centre + block * size) + 1, 0) if block else 0
        stop = max(int(centre + (block + 1) * size) + 1, 0) if block + 1 < last else length
        slope, part = (means[min(block + 1, last)] - means[block]) / size, lines[first:stop]
        level = means[block] + slope * (first - centre - block * size)
        for t in range(len(part)):
            part[t] = level + slope * t
    return lines


@kernel
def _smoothed_means(x: Floats, size: int, factor: Floats) -> Floats:
    """Average the blocks, and solve by the banded Cholesky `factor`, forwards and back."""
    order, blocks = factor.shape[0] - 1, factor.shape[1]
    means = np.zeros(blocks)
    for i in range(blocks):
        total = 0.0
        for value in x[len(x) - (blocks - i) * size :][:size]:
            total += value - x[-1]
        total /= size
        for back in range(1, min(i, order) + 1):
            total -= factor[order - back, i] * means[i - back]
        means[i] = total / factor[order, i]
    for i in range(blocks - 1, -1, -1):
        solved = means[i] / factor[order, i]
        for back in range(1, min(i, order) + 1):
            means[i - back] -= factor[order - back, i] * solved
        means[i] = x[-1] + solved
    return means


def fit_drift(x: Floats, cycles: float, order: int) -> Floats:
    """What is slower than `cycles` a sample; at that frequency half the amplitude passes."""
    cycles = min(cycles, 0.45)
    size = max(int(1 / (cycles * _KNOTS_A_CYCLE)), 1)
    blocks = len(x) // size
    if blocks <= 4 * order:
        return np.full(len(x), x[0] + np.mean(x - x[0]))
    means = _smoothed_means(np.ascontiguousarray(x), size, _factor(blocks, cycles * size, order))
    return stretch(means, size, len(x))
