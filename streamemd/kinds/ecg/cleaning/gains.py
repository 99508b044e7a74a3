"""How much to keep of each part of what the beat templates leave unexplained.

The parts are the ICEEMDAN modes, gathered into bands by their measured frequency so that any rate gives the
same ones; the spikes that MA-EMD lifted out; and the quicker part of the baseline, which near a window's end
may be heart. A trained network gives each a gain from 0 to 1 at each instant. It draws no sample itself.
"""

import math

import numpy as np

from streamemd.base.arrays import Floats, Singles
from streamemd.decomposition.sifting.envelopes import count_crossings
from streamemd.kernels.compiling import kernel
from streamemd.kernels.network import STRIDE, trained
from streamemd.kernels.running import running_mean, typical

RATE = 125.0  # Hz, of the gains
BANDS = 7
SPIKES, BASELINE, PARTS = BANDS, BANDS + 1, BANDS + 2
# Gains either side that are averaged. One that changed faster than its part would draw an edge of its own.
SMOOTHING = (5, 4, 2, 1, 0, 0, 0, 0, 4)
_SLOWEST_HZ, _BAND_RATIO = 0.8, 2.5

# What the network is shown: waves with their sign, the faster bands' sizes, shares from 0 to 1, and facts
# that hold for the whole window, which take turns in an input.
_SIGNED_PARTS, _FIRST_FAST = (0, 1, 2, 3, 4, SPIKES, BASELINE), 2
_WAVES, _SHARES, _FACTS = 2, 3, 3 * STRIDE
INPUTS = len(_SIGNED_PARTS) + BANDS - _FIRST_FAST + _WAVES + _SHARES + _FACTS // STRIDE
_FINEST = 0.02  # of the lead's size: above it, inputs are compressed


@kernel
def in_bands(modes: Floats, residue: Floats, fs: float) -> Floats:
    """Rows for all the parts, with each mode shared between the two bands nearest to its frequency."""
    n = len(residue)
    parts = np.zeros((PARTS, n))
    for k in range(len(modes) + 1):
        mode = modes[k] if k < len(modes) else residue
        hertz = fs * max(count_crossings(mode), 1) / (2 * n)
        place = min(max(np.log(hertz / _SLOWEST_HZ) / np.log(_BAND_RATIO), 0.0), BANDS - 1.001)
        slower, faster, share = parts[int(place)], parts[int(place) + 1], place % 1
        for t in range(n):
            slower[t] += (1 - share) * mode[t]
            faster[t] += share * mode[t]
    return parts


def gain_count(samples: int, fs: float) -> int:
    """How many gains cover the samples. The last lies on the last sample."""
    return STRIDE * math.ceil(samples * RATE / fs / STRIDE)


@kernel
def usual_sizes(parts: Floats, reach: int) -> Floats:
    """Each band's median magnitude, over means of `reach` samples."""
    usual, sizes = np.zeros(BANDS), np.zeros(max(parts.shape[1] // reach, 1))
    for band in range(BANDS):
        for j in range(len(sizes)):
            sizes[j] = 0.0
            for value in parts[band, j * reach : (j + 1) * reach]:
                sizes[j] += abs(value) / reach
        usual[band] = typical(sizes, len(sizes) // 64 + 1)
    return usual


def evidence(parts: Floats, waves: Floats, shares: Floats, facts: Floats, size: float, fs: float) -> Singles:
    """The network's input. `parts` are in the lead's units, of which `size` is one; the rest have none."""
    inputs = np.zeros((gain_count(parts.shape[1], fs), INPUTS), np.float32)
    _gather(parts, waves, shares, facts, 1 / size, fs / RATE, inputs)
    inputs[:, :-_SHARES] = 0.4 * np.arcsinh(inputs[:, :-_SHARES] / _FINEST)
    return inputs


@kernel
def _gather(
    parts: Floats, waves: Floats, shares: Floats, facts: Floats, gain: float, step: float, inputs: Singles
) -> None:
    n, count = parts.shape[1], len(inputs)
    for j in range(count):
        centre = n - 1 - (count - 1 - j) * step
        first = min(max(int(centre - step / 2 + 1), 0), n - 1)
        stop = min(max(int(centre + step / 2 + 1), first + 1), n)
        row, weight = inputs[j], 1 / (stop - first)
        for t in range(first, stop):
            column = 0
            for k in _SIGNED_PARTS:
                row[column] += weight * gain * parts[k, t]
                column += 1
            for k in range(_FIRST_FAST, BANDS):
                row[column] += weight * gain * abs(parts[k, t])
                column += 1
            for k in range(_WAVES):
                row[column + k] += weight * waves[k, t]
            for k in range(_SHARES):
                row[INPUTS - _SHARES + k] += weight * shares[k, t]
        for k in range(_FACTS // STRIDE):
            row[INPUTS - _SHARES - 1 - k] = facts[k * STRIDE + j % STRIDE]


def weighed(parts: Floats, inputs: Singles, fs: float) -> Floats:
    """The sum of the parts, each times its gain."""
    return _sum(parts, 0.5 + 0.5 * np.tanh(trained(__package__)(inputs) / 2), fs / RATE)


@kernel
def _sum(parts: Floats, gains: Floats, step: float) -> Floats:
    n, last = parts.shape[1], gains.shape[1] - 1
    for k in range(PARTS):
        smooth = running_mean(gains[k], SMOOTHING[k])
        for j in range(last + 1):
            gains[k, j] = smooth[j]
    kept = np.zeros(n)
    for t in range(n):
        place = max(last - (n - 1 - t) / step, 0.0)
        j = min(int(place), last - 1)
        for k in range(PARTS):
            kept[t] += parts[k, t] * (gains[k, j] + (place - j) * (gains[k, j + 1] - gains[k, j]))
    return kept
