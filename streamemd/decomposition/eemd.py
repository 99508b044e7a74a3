"""ICEEMDAN's forerunners, as Colominas, Schlotthauer and Torres (2014, section 2) state them."""

from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.errors import StreamemdError
from streamemd.decomposition.ensembles import Ensemble, Peeling, peel_complete
from streamemd.decomposition.modes import Decomposition, each_channel, mode_limit
from streamemd.decomposition.sifting.envelopes import find_extrema
from streamemd.decomposition.sifting.local_means import standardise
from streamemd.decomposition.sifting.noise_modes import first_modes, precision, white_noise
from streamemd.kernels.lanes import WIDTH


def eemd(
    x: Any,
    *,
    ensemble: int = 100,
    noise: float = 0.2,
    complementary: bool = False,
    max_modes: int | None = None,
    siftings: int | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Decomposition:
    """Decompose by ensemble EMD: the mean of the separate decompositions of noisy copies.

    Plain EEMD is not complete: its parts sum to `x` plus the mean of the noise. With `complementary`,
    pairs of copies add and subtract the same noise, and they sum to `x`. Other options are as in `iceemdan`.
    """
    realisations = Ensemble.checked(ensemble, noise, siftings, seed)
    if complementary and realisations.size % 2:
        raise StreamemdError(f"complementary copies come in pairs, so ensemble must be even, not {ensemble}")
    method = f"{'complementary ' if complementary else ''}EEMD, {realisations}"

    def decompose(channel: Floats, threads: int) -> Decomposition:
        length, limit = len(channel), mode_limit(max_modes, len(channel))
        if len(find_extrema(channel)) < 3:
            return Decomposition(np.zeros((0, length)), channel, method)
        standard = np.empty(length)
        mean, deviation = standardise(channel, standard)

        def parts(group: int) -> Floats:
            rest = realisations.noise * white_noise(length, realisations.seed, group).astype(np.float64)
            if complementary:
                rest[:, 1::2] = -rest[:, ::2]
            rest += standard[:, None]
            rest[:, realisations.size - group * WIDTH :] = 0
            sums = np.zeros((limit + 1, length))
            for k in range(limit):
                modes = first_modes(rest, realisations.siftings)
                if not modes.any():
                    break
                rest -= modes
                sums[k] = modes.sum(axis=1)
            sums[-1] = rest.sum(axis=1)
            return sums

        found = deviation * realisations.mean(parts, WIDTH, length, threads)
        return Decomposition(found[:-1][found[:-1].any(axis=1)], mean + found[-1], method)

    return each_channel(x, threads, decompose)


def ceemdan(
    x: Any,
    *,
    ensemble: int = 100,
    noise: float = 0.2,
    max_modes: int | None = None,
    siftings: int | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Decomposition:
    """Decompose by the original CEEMDAN (Torres and others 2011). The options are as in `iceemdan`.

    At every stage the added noise has `noise` times the residue's deviation.
    """
    realisations = Ensemble.checked(ensemble, noise, siftings, seed)

    def next_residue(now: Peeling) -> Floats:
        length, k = len(now.residue), now.k

        def modes(group: int) -> Floats:
            added = now.noises[group].mode(k - 1) if k else white_noise(length, realisations.seed, group)
            sizes = added.std(axis=0, dtype=np.float64)
            copies = now.standard[:, None] + added * (realisations.noise / np.where(sizes > 0, sizes, 1))
            copies[:, realisations.size - group * WIDTH :] = 0
            return first_modes(copies.astype(precision(k)), realisations.siftings).sum(
                axis=1, dtype=np.float64
            )

        return now.residue - now.deviation * realisations.mean(modes, WIDTH, length, now.threads)

    return peel_complete("CEEMDAN", x, realisations, WIDTH, max_modes, threads, next_residue)
