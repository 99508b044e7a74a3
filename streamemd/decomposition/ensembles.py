"""What the noise-assisted methods share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.checks import positive, whole
from streamemd.base.threads import map_threads
from streamemd.decomposition.modes import Decomposition, each_channel, peel
from streamemd.decomposition.sifting.envelopes import count_crossings, find_extrema
from streamemd.decomposition.sifting.local_means import standardise
from streamemd.decomposition.sifting.noise_modes import NoiseModes, noise_groups
from streamemd.decomposition.sifting.one_signal import sift
from streamemd.decomposition.sifting.stopping import RILLING_TYPICAL, rilling

_MOST_REALISATIONS = 100_000
MOST_SIFTINGS = 10_000
_SAMPLES_AT_ONCE = 2_000_000  # over all threads; each takes about 400 bytes while it is sifted
_GROUPS_AT_ONCE = 16


@dataclass(frozen=True)
class Ensemble:
    size: int
    noise: float
    siftings: int  # 0 for Rilling's rule
    seed: int

    @classmethod
    def checked(cls, size: int, noise: float, siftings: int | None, seed: int) -> "Ensemble":
        count = 0 if siftings is None else whole("siftings", siftings, 1, MOST_SIFTINGS)
        return cls(
            whole("ensemble", size, 1, _MOST_REALISATIONS),
            positive("noise", noise),
            count,
            whole("seed", seed, 0),
        )

    def __str__(self) -> str:
        rule = f"{self.siftings} siftings" if self.siftings else "Rilling's rule"
        return f"{self.size} members, noise {self.noise:g}, {rule}, seed {self.seed}"

    def groups(self, each: int) -> int:
        return -(-self.size // each)

    def mean(self, group_sum: Callable[[int], Floats], each: int, length: int, threads: int) -> Floats:
        """The mean over all realisations, from the sums of their groups of `each`, added in order."""
        threads = max(min(threads, _SAMPLES_AT_ONCE // max(length, 1)), 1)
        groups, total = range(self.groups(each)), np.zeros(1)
        batch = _GROUPS_AT_ONCE if length * _GROUPS_AT_ONCE < _SAMPLES_AT_ONCE else threads
        for first in groups[::batch]:
            for part in map_threads(group_sum, groups[first : first + batch], threads):
                total = total + part
        return total / self.size


class Peeling(NamedTuple):
    """What a method is given to take mode `k` off a residue."""

    k: int
    residue: Floats
    standard: Floats  # the residue less its mean, over its deviation
    mean: float
    deviation: float
    noises: Sequence[NoiseModes]  # for each group of realisations
    threads: int


def is_mode(centred: Floats) -> bool:
    """Whether a residue needs no sifting, which ends the complete ensemble methods."""
    if abs(len(find_extrema(centred)) - count_crossings(centred)) > 1:
        return False
    envelopes = np.empty((2, len(centred)))
    has_envelopes = sift(centred.copy(), np.zeros(len(centred), np.bool_), False, 1, envelopes)
    return bool(has_envelopes) and rilling(centred, envelopes, RILLING_TYPICAL)


def peel_complete(
    name: str,
    x: Any,
    ensemble: Ensemble,
    lanes: int,
    max_modes: int | None,
    threads: int | None,
    next_residue: Callable[[Peeling], Floats],
) -> Decomposition:
    """The loop of the complete ensemble methods, whose realisations run in groups of `lanes`."""

    def decompose(channel: Floats, threads: int) -> Decomposition:
        noises = noise_groups(len(channel), ensemble.groups(lanes), ensemble.seed, ensemble.siftings)
        standard = np.empty(len(channel))

        def slower(residue: Floats, k: int) -> Floats:
            mean, deviation = standardise(residue, standard)
            if k and is_mode(standard):
                return np.full(len(residue), mean)
            return next_residue(Peeling(k, residue, standard, mean, deviation, noises, threads))

        return peel(f"{name}, {ensemble}", channel, max_modes, slower)

    return each_channel(x, threads, decompose)
