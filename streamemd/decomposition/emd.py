"""Plain EMD, and the two variants that keep spikes out of its envelopes (Yang 2020, chapter 3)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.base.checks import one_of, positive, whole
from streamemd.base.errors import StreamemdError
from streamemd.decomposition.ensembles import MOST_SIFTINGS
from streamemd.decomposition.modes import Decomposition, each_channel, peel
from streamemd.decomposition.sifting.local_means import standardise
from streamemd.decomposition.sifting.one_signal import sift, sift_until
from streamemd.decomposition.sifting.stopping import RULES, Rule
from streamemd.decomposition.spikes import mark_spans, spike_spans


@dataclass(frozen=True)
class Sifter:
    """A stop rule, ready to take one mode off a residue."""

    rule: Rule | None  # None for a fixed count
    tolerance: float
    siftings: int
    description: str

    @classmethod
    def checked(
        cls, siftings: int | None, stop: str | None = None, tolerance: float | None = None
    ) -> "Sifter":
        if siftings is not None:
            if stop is not None or tolerance is not None:
                raise StreamemdError("siftings fixes the count, so give either it or stop and tolerance")
            return cls(None, 0.0, whole("siftings", siftings, 1, MOST_SIFTINGS), f"{siftings} siftings")
        name = one_of("stop", "rilling" if stop is None else stop, RULES)
        rule, usual = RULES[name]
        tolerance = usual if tolerance is None else positive("tolerance", tolerance)
        return cls(rule, tolerance, 0, f"stop {name!r} at {tolerance:g}")

    def slower(self, residue: Floats, spiky: Flags | None = None, skip: bool = False) -> Floats:
        """The residue without its first mode."""
        standard = np.empty(len(residue))
        mean, deviation = standardise(residue, standard)
        marked = np.zeros(len(residue), np.bool_) if spiky is None else spiky
        if self.rule:
            mode = sift_until(standard, marked, skip, self.rule, self.tolerance)
        elif not sift(mode := standard.copy(), marked, skip, self.siftings, np.empty((2, len(residue)))):
            return residue
        return mean + deviation * (standard - mode)


def emd(
    x: Any,
    *,
    max_modes: int | None = None,
    siftings: int | None = None,
    stop: str | None = None,
    tolerance: float | None = None,
    threads: int | None = None,
) -> Decomposition:
    """Decompose by plain EMD. The modes and the residue sum to `x`.

    Parameters
    ----------
    x : array_like
        `(samples,)` or `(samples, channels)`, finite, in any units.
    max_modes : int, optional
        By default, go on until the residue has fewer than three extrema.
    siftings : int, optional
        A fixed number of siftings for each mode, instead of a stop rule.
    stop : {"rilling", "sd", "energy", "range"}, optional
        Sifting ends, after 100 rounds at most, when the envelopes' mean is small: against their distance
        (Rilling; the default), against the mode sample by sample (Huang's SD), in energy (Cole), or in
        range (Karagiannis).
    tolerance : float, optional
        How small; by default 0.05, 0.2, 0.001 and 0.001 for those rules.
    threads : int, optional
        For several channels.
    """
    sifter = Sifter.checked(siftings, stop, tolerance)
    method = f"EMD, {sifter.description}"
    return each_channel(
        x, threads, lambda y, _: peel(method, y, max_modes, lambda rest, _: sifter.slower(rest))
    )


def _around_spikes(
    x: Any,
    skip: bool,
    spikes: Any,
    window: int,
    threshold: float,
    limit: int | None,
    sifter: Sifter,
    threads: int | None,
) -> Decomposition:
    def decompose(channel: Floats, _: int) -> Decomposition:
        spans = spike_spans(channel, spikes, window, threshold)
        spiky = mark_spans(len(channel), spans)
        method = f"{'SK' if skip else 'MA'}-EMD, spikes: {len(spans)}, {sifter.description}"
        return peel(method, channel, limit, lambda rest, k: sifter.slower(rest, None if k else spiky, skip))

    return each_channel(x, threads, decompose)


def ma_emd(
    x: Any,
    *,
    spikes: Any = None,
    window: int = 20,
    threshold: float = 2.0,
    max_modes: int | None = None,
    siftings: int | None = 10,
    threads: int | None = None,
) -> Decomposition:
    """Decompose by minimum-arclength EMD (Yang 3.5), which leaves the spikes whole in the first mode.

    The first mode also holds the fastest oscillation; `mama_emd` gives the spikes a mode of their own.

    Parameters
    ----------
    spikes : array_like of int, optional
        The sample numbers of the spikes' peaks, or a row `(first, last)` for each. By default they are
        detected (Yang 2.5).
    window, threshold
        A peak is a spike if it is `threshold` deviations beyond the median of `window` neighbours.
    siftings : int, optional
        None means Rilling's rule. Other options are as in `emd`.
    """
    return _around_spikes(x, False, spikes, window, threshold, max_modes, Sifter.checked(siftings), threads)


def sk_emd(
    x: Any,
    *,
    spikes: Any = None,
    window: int = 20,
    threshold: float = 2.0,
    max_modes: int | None = None,
    siftings: int | None = 10,
    threads: int | None = None,
) -> Decomposition:
    """Decompose as `ma_emd` does, but skip the knots on spikes instead of moving them (Yang 3.4)."""
    return _around_spikes(x, True, spikes, window, threshold, max_modes, Sifter.checked(siftings), threads)
