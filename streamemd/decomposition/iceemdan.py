"""Improved complete ensemble EMD with adaptive noise (Colominas, Schlotthauer and Torres 2014)."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..checks import positive, whole
from ..parallel import map_threads
from .envelopes import count_crossings, find_extrema
from .local_means import GROUP, add_local_means, standardise
from .modes import Decomposition, each_channel, peel
from .noise_modes import noise_groups
from .sifting import sift
from .stopping import RILLING, RILLING_TYPICAL

MOST_MEMBERS = 100_000
_SAMPLES_AT_ONCE = 2_000_000  # over all threads; each takes about 400 bytes while it is sifted


def ensemble_options(
    ensemble: int, noise: float, siftings: int | None, seed: int
) -> tuple[int, float, int, int]:
    """The options of a noise-assisted method, checked, with Rilling's rule as 0 siftings."""
    count = 0 if siftings is None else whole("siftings", siftings, 1, 10_000)
    return (
        whole("ensemble", ensemble, 1, MOST_MEMBERS),
        positive("noise", noise),
        count,
        whole("seed", seed, 0),
    )


def affordable_threads(threads: int, length: int) -> int:
    return max(min(threads, _SAMPLES_AT_ONCE // max(length, 1)), 1)


def is_mode(centred: Floats) -> bool:
    if abs(len(find_extrema(centred)) - count_crossings(centred)) > 1:
        return False
    return sift(centred.copy(), np.zeros(len(centred), np.bool_), False, RILLING, RILLING_TYPICAL, 1) == 0


def iceemdan(
    x: Any,
    *,
    ensemble: int = 100,
    noise: float = 0.2,
    max_modes: int | None = None,
    siftings: int | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Decomposition:
    """Decompose by ICEEMDAN (Colominas 2014, 3.3). The modes and the residue sum to `x`.

    Parameters
    ----------
    x : array_like
        `(samples,)` or `(samples, channels)`, finite, in any units.
    ensemble : int
        Noisy copies to average. They come in pairs that add and subtract the same noise.
    noise : float
        The added noise's deviation, as a share of the signal's.
    max_modes : int, optional
        By default, go on until the residue has fewer than three extrema or is itself a mode.
    siftings : int, optional
        Siftings for each mode. By default Rilling's rule decides, with at most 100.
    seed : int
        The same seed gives the same bits on one machine, whatever `threads` is.
    threads : int, optional
        By default every core, or NUMBA_NUM_THREADS.

    Examples
    --------
    >>> t = np.arange(1000)
    >>> x = np.sin(t) + np.sin(t / 9)
    >>> d = iceemdan(x)
    >>> np.allclose(d.modes.sum(axis=0) + d.residue, x)
    True
    """
    members, level, count, seed = ensemble_options(ensemble, noise, siftings, seed)

    def decompose(channel: Floats, threads: int) -> Decomposition:
        groups = noise_groups(len(channel), -(-members // GROUP), seed, count)
        standard = np.empty(len(channel))

        def slower(residue: Floats, k: int) -> Floats:
            mean, deviation = standardise(residue, standard)
            if k and is_mode(standard):
                return np.full(len(residue), mean)

            def local_means(group: int) -> Floats:
                sums = np.zeros(len(residue))
                add_local_means(standard, groups[group].mode(k), level, members - group * GROUP, count, sums)
                return sums

            parts = map_threads(local_means, range(len(groups)), affordable_threads(threads, len(residue)))
            return mean + deviation / members * np.sum(parts, axis=0)

        return peel(channel, max_modes, slower)

    return each_channel(x, threads, decompose)
