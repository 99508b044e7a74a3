"""How much of each ICEEMDAN mode to keep, instant by instant."""

import numpy as np

from ..arrays import Floats
from ..compiling import inner, kernel
from ..decomposition.envelopes import count_crossings

P = np.array([2.5, 2.0, 0.03, 12.0, 2.0, 1.5, 6.0, 0.1, 4.0, 0.05, 0, 0], float)


@inner
def _local_power(mode: Floats, half: int, out: Floats) -> None:
    n = len(mode)
    sums = np.zeros(n + 1)
    for t in range(n):
        sums[t + 1] = sums[t] + mode[t] ** 2
    for t in range(n):
        low, high = max(t - half, 0), min(t + half + 1, n)
        out[t] = (sums[high] - sums[low]) / (high - low)


@kernel
def measure(modes: Floats, fs: float, P: Floats) -> tuple[Floats, Floats]:
    """Each mode's mean frequency in Hz, and its power around each sample."""
    frequencies, powers = np.zeros(len(modes)), np.zeros(modes.shape)
    for k in range(len(modes)):
        frequencies[k] = fs * max(count_crossings(modes[k]), 1) / (2 * modes.shape[1])
        _local_power(modes[k], int(fs * min(max(0.5 * P[5] / frequencies[k], 0.012), 0.3)), powers[k])
    return frequencies, powers


def shrink(modes, residue, fs, size, explained, in_qrs, P=P):
    frequencies, powers = measure(modes, fs, P)
    quiet = powers[:, ::4][:, ~in_qrs[::4]] if (~in_qrs[::4]).any() else powers
    levels = np.sort(quiet, axis=1)[:, quiet.shape[1] // 2]
    density = (levels / frequencies)[:3].min()
    white = np.minimum(density * frequencies, 1.5 * levels)[:, None]
    tiny = 1e-300
    gains = np.maximum(1 - P[0] * white / (powers + tiny), 0)
    allowed = (P[2] * size / (1 + (frequencies / P[3]) ** 2))[:, None] * (1 + P[6] * in_qrs)
    noise = levels[:, None]
    floor = allowed**2 / (allowed**2 + noise**2 + tiny)
    rough = np.maximum(np.maximum(1 - P[8] * noise / (powers + tiny), floor), P[7])
    gains = np.minimum(gains, 1 - explained * (1 - rough))
    return (gains * modes).sum(axis=0) + residue * rough[-1] ** P[10]
