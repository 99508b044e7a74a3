"""Improved complete ensemble EMD with adaptive noise (Colominas, Schlotthauer and Torres 2014)."""

from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.decomposition.ensembles import Ensemble, Peeling, peel_complete
from streamemd.decomposition.modes import Decomposition
from streamemd.decomposition.sifting.local_means import GROUP, SCRATCH_ROWS, add_local_means
from streamemd.decomposition.sifting.scratch import scratch_rows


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
    realisations = Ensemble.checked(ensemble, noise, siftings, seed)

    def next_residue(now: Peeling) -> Floats:
        length = len(now.residue)

        def local_means(group: int) -> Floats:
            sums, left = np.zeros(length), realisations.size - group * GROUP
            added = now.noises[group].mode(now.k)
            with scratch_rows(added, SCRATCH_ROWS * length) as scratch:
                add_local_means(
                    now.standard, added, realisations.noise, left, realisations.siftings, sums, scratch
                )
            return sums

        return now.mean + now.deviation * realisations.mean(local_means, GROUP, length, now.threads)

    return peel_complete("ICEEMDAN", x, realisations, GROUP, max_modes, threads, next_residue)
