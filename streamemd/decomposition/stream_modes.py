"""ICEEMDAN for the windows of a stream: a fixed number of modes and siftings, in one compiled call.

The added noise is tied to the sample's number in the stream, so overlapping windows agree closely.
"""

from functools import lru_cache

import numpy as np

from streamemd.base.arrays import Floats, Singles
from streamemd.decomposition.sifting.local_means import GROUP, SCRATCH_ROWS, add_local_means, standardise
from streamemd.decomposition.sifting.noise_modes import NoiseModes, white_noise
from streamemd.decomposition.sifting.scratch import scratch_rows
from streamemd.kernels.compiling import kernel
from streamemd.kernels.lanes import WIDTH, empty_rows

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
    scratch: Singles,
) -> Floats:
    n = len(residue)
    modes, standard = np.zeros((len(loop), n)), np.zeros(n)
    floor = 0.0
    for k in range(len(loop) if n > 4 else 0):
        mean, deviation = standardise(residue, standard)
        if deviation <= floor:
            break
        floor = max(floor, _ROUNDING * deviation)
        sums = np.zeros(n)
        for first in range(0, realisations, GROUP):
            noise = loop[k, first // GROUP][offset : offset + n]
            add_local_means(standard, noise, level, realisations - first, siftings, sums, scratch)
        for t in range(n):
            slower = mean + deviation * sums[t] / realisations
            modes[k, t], residue[t] = residue[t] - slower, slower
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
        self.ensemble, self.noise, self.modes, self.siftings, self.seed = (
            ensemble,
            noise,
            modes,
            siftings,
            seed,
        )

    def decompose(self, x: Floats, first_number: int) -> tuple[Floats, Floats]:
        """Modes `(modes, samples)` and residue of a window that begins at `first_number`."""
        if not self.ensemble:
            return np.zeros((0, len(x))), np.array(x, np.float64)
        period = max(_SHORTEST_PERIOD, 1 << len(x).bit_length())
        loop = _noise_loop(period, -(-self.ensemble // GROUP), self.modes, self.siftings, self.seed)
        residue = np.array(x, np.float64)
        with scratch_rows(loop, SCRATCH_ROWS * len(x)) as scratch:
            modes = _decompose(
                residue, loop, int(first_number) % period, self.noise, self.ensemble, self.siftings, scratch
            )
        return modes, residue
