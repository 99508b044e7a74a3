"""Slow drift, by a penalised least-squares smoother (Whittaker's).

Inside a window it responds like a Butterworth low-pass run forwards and back. Near the newest edge, where
such a filter would need the future, it gives the best fit to what has arrived.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import cholesky_banded, lapack

from ..arrays import Floats

_KNOTS_A_CYCLE = 24  # the smoother runs on block means, this many in a period of the cut-off


@lru_cache(maxsize=256)
def _factor(blocks: int, cycles: float, order: int) -> Floats:
    taps = np.diff(np.eye(order + 1), order)[:, 0] / (2 * np.sin(np.pi * cycles)) ** order
    bands = np.zeros((order + 1, blocks))
    bands[order] = 1
    for i in range(order + 1):
        for j in range(i, order + 1):
            bands[order + i - j, j : j + blocks - order] += taps[i] * taps[j]
    return cholesky_banded(bands)


def stretch(means: Floats, size: int, length: int) -> Floats:
    """Straight lines through the means of blocks of `size` samples that end with the last of `length`."""
    if size == 1:
        return means
    padded = np.concatenate(
        [[3 * means[0] - 2 * means[1], 2 * means[0] - means[1]], means, [2 * means[-1] - means[-2]]]
    )
    lines = padded[:-1, None] + (padded[1:] - padded[:-1])[:, None] * _shares(size)
    stop = lines.size - size // 2
    return lines.ravel()[stop - length : stop]


@lru_cache(maxsize=16)
def _shares(size: int) -> Floats:
    """How far each sample lies from one block's centre towards the next."""
    return (np.arange(size) + (1 - size % 2) / 2) / size


def fit_drift(x: Floats, cycles: float, order: int) -> Floats:
    """What is slower than `cycles` a sample; at that frequency half the amplitude passes."""
    cycles = min(cycles, 0.45)
    size = max(int(1 / (cycles * _KNOTS_A_CYCLE)), 1)
    blocks = len(x) // size
    if blocks <= 4 * order:
        return np.full(len(x), x[0] + np.mean(x - x[0]))
    spare = len(x) - blocks * size
    means = (x[spare:] - x[-1]).reshape(blocks, size).sum(axis=1) / size
    return x[-1] + stretch(lapack.dpbtrs(_factor(blocks, cycles * size, order), means)[0], size, len(x))
