"""Slow drift, by a penalised least-squares smoother (Whittaker's).

Inside a window it responds like a Butterworth low-pass run forwards and back. Near the newest edge, where
such a filter would need the future, it gives the best fit to what has arrived.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from ..arrays import Floats

_KNOTS_A_CYCLE = 24  # the smoother runs on block means, this many in a period of the cut-off


@lru_cache(maxsize=256)
def _factor(blocks: int, cycles: float, order: int) -> Floats:
    differences = np.diff(np.eye(blocks), order, axis=0)
    system = np.eye(blocks) + differences.T @ differences / (2 * np.sin(np.pi * cycles)) ** (2 * order)
    return cholesky_banded(np.array([np.pad(np.diag(system, k), (k, 0)) for k in range(order, -1, -1)]))


def fit_drift(x: Floats, cycles: float, order: int) -> Floats:
    """What is slower than `cycles` a sample; at that frequency half the amplitude passes."""
    cycles = min(cycles, 0.45)
    size = max(int(1 / (cycles * _KNOTS_A_CYCLE)), 1)
    blocks = len(x) // size
    if blocks <= 4 * order:
        return np.full(len(x), x[0] + np.mean(x - x[0]))
    spare = len(x) - blocks * size
    means = (x[spare:] - x[-1]).reshape(blocks, size).mean(axis=1)
    smooth = cho_solve_banded((_factor(blocks, cycles * size, order), False), means, check_finite=False)
    smooth = np.concatenate([[3 * smooth[0] - 2 * smooth[1]], smooth, [2 * smooth[-1] - smooth[-2]]])
    centres = spare + (size - 1) / 2 + size * np.arange(-1.0, blocks + 1)
    centres[0] -= size
    return x[-1] + np.interp(np.arange(len(x)), centres, smooth)
