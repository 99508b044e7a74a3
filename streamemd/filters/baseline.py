"""The baseline wander of a signal with slow waves of its own, with little of the future to go by.

Refitting a curve to each window would move the baseline by a little every time, and those jumps are
noise. So a fixed linear filter follows it gently, and ICEEMDAN takes out what that leaves, but only when
there is plainly more of it than of the signal.
"""

from functools import lru_cache

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.decomposition.stream_modes import StreamModes, mean_frequencies
from streamemd.filters.drift import fit_drift, stretch
from streamemd.kernels.compiling import kernel, summing
from streamemd.kernels.numerics import dot
from streamemd.kernels.running import running_mean

CONTEXT_CYCLES = 1.2  # of the cut-off
_KNOTS_A_CYCLE = 120
_LEAK_FREE = 6.0  # times the cut-off: from here on, leaking into the baseline is costly
_LEAST_CYCLES = 1.5  # in a shorter window, any wave would pass for drift


@lru_cache(maxsize=16)
def _weights(cycles: float, past: int, future: int) -> Floats:
    """The least-squares filter that passes a straight line whole and as little as it can above `cycles`."""
    lags, grid = np.arange(-past, future + 1), (np.arange(8 * past) + 0.5) / (16 * past)
    waves = np.exp(2j * np.pi * grid[:, None] * lags)
    drift, signal = (cycles / grid) ** 4, 1 + np.minimum((grid / (_LEAK_FREE * cycles)) ** 4, 100)
    exact = np.array([np.ones(len(lags)), lags])
    system = np.block(
        [[((waves.conj().T * (drift + signal)) @ waves).real, exact.T], [exact, np.zeros((2, 2))]]
    )
    return np.linalg.solve(system, [*(drift @ waves).real, 1, 0])[: len(lags)]


def fit_baseline(
    x: Floats,
    first_number: int,
    ahead: int,
    length: int,
    cycles: float,
    modes: StreamModes,
    drift_below: float,
) -> Floats:
    """What is slower than `cycles` a sample, and modes slower than `drift_below` if they dominate.

    It covers the last `length` samples of each row of `x`. Those begin at `first_number`, and `ahead` samples
    follow the last that is used.
    """
    total = x.shape[1]
    size = max(min(int(1 / (cycles * _KNOTS_A_CYCLE)), total // 8), 1)
    skipped = -first_number % size
    blocks = (total - skipped) // size
    past = min(max(round(CONTEXT_CYCLES / (cycles * size)), 8), 2 * _KNOTS_A_CYCLE)
    weights = _weights(cycles * size, past, min(max(ahead // size - 1, 0), past))
    baseline, left = np.empty((2, len(x), blocks))
    _filter_means(x, skipped, size, weights, past, baseline, left)

    if modes.ensemble and total * drift_below >= _LEAST_CYCLES:
        for n in np.flatnonzero(_may_drift(left, drift_below * size)).tolist():
            parts, residue = modes.decompose(left[n], (first_number + skipped) // size)
            slow = residue + (mean_frequencies(parts) < drift_below * size) @ parts
            waves = left[n] - slow
            drift, signal = slow @ slow, waves @ waves + blocks * _power_within(x[n], size)
            if drift > signal:
                baseline[n] += (1 - signal / drift) * fit_drift(slow, 2 * drift_below * size, 2)
    return _stretched(baseline + x[:, :1], size, length, total - skipped - blocks * size)


@summing
def _filter_means(
    x: Floats, skipped: int, size: int, weights: Floats, past: int, slow: Floats, left: Floats
) -> None:
    """Fill `slow` with the filtered means of blocks, less the first sample, and `left` with the rest."""
    blocks = slow.shape[1]
    padded, opening = np.zeros(blocks + len(weights) - 1), min(past // 4, blocks)
    means = padded[past:]
    for n in range(len(x)):
        origin, before = x[n, 0], 0.0
        for j in range(blocks):
            total, block = 0.0, x[n][skipped + j * size :]
            for t in range(size):
                total += block[t] - origin
            means[j] = total / size
        for j in range(opening):
            before += means[j] / opening
        for j in range(past):
            padded[j] = before
        for j in range(blocks, len(means)):
            means[j] = means[blocks - 1]
        for j in range(blocks):
            slow[n, j] = dot(weights, padded[j:])
            left[n, j] = means[j] - slow[n, j]


@kernel
def _stretched(means: Floats, size: int, length: int, uncovered: int) -> Floats:
    """As `stretch`, for rows whose last block ends `uncovered` samples early. They are level from there."""
    lines = np.zeros((len(means), length))
    for n in range(len(means)):
        line, covered = lines[n], stretch(means[n], size, max(length - uncovered, 1))
        for t in range(len(covered)):
            line[t] = covered[t]
        for t in range(len(covered), length):
            line[t] = covered[-1]
    return lines


@kernel
def _may_drift(x: Floats, cycles: float) -> Flags:
    """A cheap look, which spares a steady channel the decomposition."""
    may = np.zeros(len(x), np.bool_)
    for n in range(len(x)):
        slow = running_mean(x[n], int(0.15 / cycles))
        may[n] = dot(slow, slow) > 0.4 * dot(x[n], x[n])
    return may


def _power_within(x: Floats, size: int) -> float:
    """Roughly the power of what is too fast to show in the means of blocks of this size."""
    steps = x[size // 2 + 1 :: 7] - x[: len(x) - size // 2 - 1 : 7]
    return 0.5 * float(steps @ steps) / max(len(steps), 1)
