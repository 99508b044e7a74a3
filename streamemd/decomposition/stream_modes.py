"""ICEEMDAN for the windows of a stream: a fixed number of modes and siftings, in one compiled call.

The added noise is tied to the sample's number in the stream, so overlapping windows agree closely.
"""

from functools import lru_cache

import numpy as np

from streamemd.base.arrays import Floats, Indices, Singles
from streamemd.decomposition.sifting.local_means import GROUP, SCRATCH_ROWS, add_local_means, standardise
from streamemd.decomposition.sifting.noise_modes import NoiseModes, white_noise
from streamemd.decomposition.sifting.scratch import scratch_rows
from streamemd.kernels.compiling import kernel
from streamemd.kernels.lanes import WIDTH, empty_rows, load, store

_SHORTEST_PERIOD = 4096
_ROUNDING = 1e-6


@lru_cache(maxsize=16)
def _noise_loop(period: int, groups: int, modes: int, siftings: int, seed: int) -> Singles:
    """Noise modes `(modes, groups, 2 * period, lanes)` that repeat, so any window is one slice."""
    loop = empty_rows(np.empty((0, WIDTH), np.float32), modes * groups * 2 * period)
    loop = loop.reshape(modes, groups, 2, period, WIDTH)
    for group in range(groups):
        source = NoiseModes(
            np.tile(white_noise(period, seed, group), (2, 1)), siftings, keep=False, single=True
        )
        for mode in range(modes):
            loop[mode, group] = source.mode(mode)[period // 2 : period // 2 + period]
    return loop.reshape(modes, groups, 2 * period, WIDTH)


@kernel
def _decompose(
    residue: Floats,
    loop: Singles,
    offset: int,
    level: float,
    realisations: int,
    siftings: int,
    steps: Indices,
    scratch: Singles,
) -> Floats:
    """Mode k is sifted on every `steps[k]`-th sample, and fills only that much of its row."""
    modes, standard, sums = (
        np.zeros((len(loop), len(residue))),
        np.zeros(len(residue)),
        np.zeros(len(residue)),
    )
    floor, step = 0.0, 1
    for k in range(len(loop) if len(residue) > 4 else 0):
        thinning, step, n = steps[k] // step, steps[k], len(residue) // steps[k]
        for t in range(n):
            residue[t], sums[t] = residue[t * thinning], 0.0
        mean, deviation = standardise(residue[:n], standard)
        if deviation <= floor:
            break
        floor = max(floor, _ROUNDING * deviation)
        for first in range(0, realisations, GROUP):
            noise = loop[k, first // GROUP][offset:]
            if step > 1:
                whole, noise = noise, scratch[len(scratch) - n :]
                for t in range(n):
                    store(noise, t, load(whole, t * step))
            add_local_means(standard[:n], noise, level, realisations - first, siftings, sums, scratch)
        gain, mode = deviation / realisations, modes[k]
        for t in range(n):
            slower = mean + gain * sums[t]
            mode[t], residue[t] = residue[t] - slower, slower
    return modes


def mean_frequencies(modes: Floats) -> Floats:
    """In cycles a sample, weighted by energy; 0 for an empty mode."""
    steps = modes[:, 1:] - modes[:, :-1]
    ratios = np.einsum("kt,kt->k", steps, steps) / np.maximum(np.einsum("kt,kt->k", modes, modes), 1e-300)
    return np.arcsin(np.minimum(np.sqrt(ratios) / 2, 1)) / np.pi


class StreamModes:
    """Decomposes one stream's windows. `ensemble` may change between them; 0 gives no modes."""

    def __init__(
        self, ensemble: int = 16, noise: float = 0.2, modes: int = 7, siftings: int = 5, seed: int = 0
    ) -> None:
        self.ensemble, self.noise, self.modes = ensemble, noise, modes
        self.siftings, self.seed = siftings, seed

    def decompose(self, x: Floats, first_number: int) -> tuple[Floats, Floats]:
        """Modes `(modes, samples)` and residue of a window that begins at `first_number`."""
        if not self.ensemble:
            return np.zeros((0, len(x))), np.array(x, np.float64)
        residue = np.array(x, np.float64)
        return self._peel(residue, first_number, np.ones(self.modes, np.int64)), residue

    def thinned(self, x: Floats, steps: Indices) -> Floats:
        """Each mode at every so many samples, at the start of its row. Slow ones need few, and so cost less.

        Each step is a multiple of the one before.
        """
        return self._peel(np.array(x, np.float64), 0, steps)

    def _peel(self, residue: Floats, first_number: int, steps: Indices) -> Floats:
        period = max(_SHORTEST_PERIOD, 1 << len(residue).bit_length())
        loop = _noise_loop(period, -(-self.ensemble // GROUP), self.modes, self.siftings, self.seed)
        offset = int(first_number) % period
        with scratch_rows(loop, SCRATCH_ROWS * len(residue)) as scratch:
            return _decompose(residue, loop, offset, self.noise, self.ensemble, self.siftings, steps, scratch)
