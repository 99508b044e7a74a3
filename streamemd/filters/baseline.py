"""The baseline wander of a signal with slow waves of its own, with little of the future to go by.

Refitting a curve to each window would move the baseline by a little every time, and those jumps are
noise. So a fixed linear filter follows it gently, and ICEEMDAN takes out what that leaves, but only when
there is plainly more of it than of the signal.
"""

from functools import lru_cache

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.decomposition.stream_modes import StreamModes, mean_frequencies
from streamemd.filters.drift import fit_drift, stretch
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
    x: Floats, first_number: int, ahead: int, cycles: float, modes: StreamModes, drift_below: float
) -> Floats:
    """What is slower than `cycles` a sample, and modes slower than `drift_below` if they dominate.

    `x` begins at `first_number`, and `ahead` samples follow the last that is used.
    """
    size = max(min(int(1 / (cycles * _KNOTS_A_CYCLE)), len(x) // 8), 1)
    skipped = -first_number % size
    blocks = (len(x) - skipped) // size
    means = (x[skipped : skipped + blocks * size] - x[0]).reshape(blocks, size).sum(axis=1) / size
    past = min(max(round(CONTEXT_CYCLES / (cycles * size)), 8), 2 * _KNOTS_A_CYCLE)
    future = min(max(ahead // size - 1, 0), past)
    before, after = (
        np.full(past, means[: past // 4].sum() / len(means[: past // 4])),
        np.full(future, means[-1]),
    )
    baseline = np.correlate(np.concatenate([before, means, after]), _weights(cycles * size, past, future))

    left = means - baseline
    if modes.ensemble and len(x) * drift_below >= _LEAST_CYCLES and _may_drift(left, drift_below * size):
        parts, residue = modes.decompose(left, (first_number + skipped) // size)
        slow = residue + (mean_frequencies(parts) < drift_below * size) @ parts
        waves = left - slow
        drift, signal = slow @ slow, waves @ waves + blocks * _power_within(x, size)
        if drift > signal:
            baseline += (1 - signal / drift) * fit_drift(slow, 2 * drift_below * size, 2)
    covered = stretch(baseline, size, skipped + blocks * size)
    return x[0] + np.concatenate([covered, np.full(len(x) - len(covered), covered[-1])])


def _may_drift(x: Floats, cycles: float) -> bool:
    """A cheap look, which spares a steady signal the decomposition."""
    slow = running_mean(x, int(0.15 / cycles))
    return bool(slow @ slow > 0.4 * (x @ x))


def _power_within(x: Floats, size: int) -> float:
    """Roughly the power of what is too fast to show in the means of blocks of this size."""
    steps = x[size // 2 + 1 :: 7] - x[: len(x) - size // 2 - 1 : 7]
    return 0.5 * float(steps @ steps) / max(len(steps), 1)
