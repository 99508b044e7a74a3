"""ICEEMDAN's forerunners, as Colominas, Schlotthauer and Torres (2014, section 2) state them."""

from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.errors import StreamemdError
from streamemd.decomposition.ensembles import Ensemble, is_mode
from streamemd.decomposition.modes import Decomposition, each_channel, mode_limit, peel
from streamemd.decomposition.sifting.envelopes import find_extrema
from streamemd.decomposition.sifting.local_means import standardise
from streamemd.decomposition.sifting.noise_modes import first_modes, noise_groups, precision, white_noise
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

    Plain EEMD is not complete: its parts sum to `x` plus the mean of the noise. With `complementary`, the
    members add and subtract the same noise in pairs, and they sum to `x`. Other options are as in `iceemdan`.
    """
    members = Ensemble.checked(ensemble, noise, siftings, seed)
    if complementary and members.size % 2:
        raise StreamemdError(f"complementary members come in pairs, so ensemble must be even, not {ensemble}")
    method = f"{'complementary ' if complementary else ''}EEMD, {members}"

    def decompose(channel: Floats, threads: int) -> Decomposition:
        length, limit = len(channel), mode_limit(max_modes, len(channel))
        if len(find_extrema(channel)) < 3:
            return Decomposition(np.zeros((0, length)), channel, method)
        standard = np.empty(length)
        mean, deviation = standardise(channel, standard)

        def parts(group: int) -> Floats:
            rest = members.noise * white_noise(length, members.seed, group).astype(np.float64)
            if complementary:
                rest[:, 1::2] = -rest[:, ::2]
            rest += standard[:, None]
            rest[:, members.size - group * WIDTH :] = 0
            sums = np.zeros((limit + 1, length))
            for k in range(limit):
                modes = first_modes(rest, members.siftings)
                if not modes.any():
                    break
                rest -= modes
                sums[k] = modes.sum(axis=1)
            sums[-1] = rest.sum(axis=1)
            return sums

        found = deviation * members.mean(parts, WIDTH, length, threads)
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
    members = Ensemble.checked(ensemble, noise, siftings, seed)

    def decompose(channel: Floats, threads: int) -> Decomposition:
        length = len(channel)
        noises = noise_groups(length, members.groups(WIDTH), members.seed, members.siftings)
        standard = np.empty(length)

        def slower(residue: Floats, k: int) -> Floats:
            mean, deviation = standardise(residue, standard)
            if k and is_mode(standard):
                return np.full(length, mean)

            def modes(group: int) -> Floats:
                added = noises[group].mode(k - 1) if k else white_noise(length, members.seed, group)
                sizes = added.std(axis=0, dtype=np.float64)
                copies = standard[:, None] + added * (members.noise / np.where(sizes > 0, sizes, 1))
                copies[:, members.size - group * WIDTH :] = 0
                return first_modes(copies.astype(precision(k)), members.siftings).sum(
                    axis=1, dtype=np.float64
                )

            return residue - deviation * members.mean(modes, WIDTH, length, threads)

        return peel(f"CEEMDAN, {members}", channel, max_modes, slower)

    return each_channel(x, threads, decompose)
