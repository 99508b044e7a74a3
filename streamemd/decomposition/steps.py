"""Steps, and bends of any order, as spikes in a signal's differences (Yang 2020, chapter 6)."""

from typing import Any

import numpy as np

from streamemd.base.arrays import Floats, Indices
from streamemd.base.checks import positive, whole
from streamemd.decomposition.lifting import lift
from streamemd.decomposition.mask_choice import FASTEST_MASK
from streamemd.decomposition.modes import Decomposition, each_channel
from streamemd.decomposition.spikes import spike_spans

_NEIGHBOURHOOD = 200  # samples either side
_LONGEST_TOP = 8  # samples between a spike's two flanks
_HIGHEST_ORDER = 8


def _steep_runs(differences: Floats, threshold: float) -> Indices:
    """A row `(first, last)` for the samples between each group of unusually steep flanks.

    Height would not do, as in Yang 2.5: a pulse's upstroke stands out too, but is smooth.
    """
    from scipy import ndimage  # slow to import, which a node should not pay

    bends = np.abs(np.diff(differences))
    size = min(2 * _NEIGHBOURHOOD + 1, len(bends))
    usual = ndimage.percentile_filter(bends, 90, size) + 1e-9 * np.abs(differences).max()
    steep = np.flatnonzero(bends > threshold * usual)
    groups = np.split(steep, 1 + np.flatnonzero(np.diff(steep) > _LONGEST_TOP))
    return np.array([(each[0] + 1, each[-1]) for each in groups if len(each) > 1], np.int64).reshape(-1, 2)


def _lasts(differences: Floats, first: int, last: int) -> bool:
    """Whether a spike is a step: a QRS or a glitch is undone at once by a spike of the other sign."""
    spike = differences[first : last + 1] - differences[[first - 1, last + 1]].mean()
    peak, reach = spike[np.abs(spike).argmax()], 2 * (last - first) + _LONGEST_TOP
    around = differences[max(first - reach, 0) : last + reach + 1]
    level = np.median(differences[max(first - _NEIGHBOURHOOD, 0) : last + _NEIGHBOURHOOD])
    # The wide level suits a pulse, and the near one a steep trend.
    return any(
        ((around - base) * np.sign(peak)).min() > -abs(peak) / 3 for base in (level, np.median(around))
    )


def _step_spans(differences: Floats, steps: Any, threshold: float) -> Indices:
    runs = _steep_runs(differences, threshold)
    if steps is None:
        return runs[np.array([_lasts(differences, *run) for run in runs], np.bool_)]
    spans = spike_spans(differences, steps, 2, 1)
    if np.ndim(steps) == 1:
        for row, at in enumerate(steps):
            holding = runs[(runs[:, 0] <= at) & (at <= runs[:, 1])]
            spans[row] = holding[0] if len(holding) else at
    return np.unique(spans, axis=0)


def remove_steps(
    x: Any, *, order: int = 1, steps: Any = None, threshold: float = 3.0, threads: int | None = None
) -> Decomposition:
    """Separate steps from a signal. The one mode holds the steps; the residue is the signal without them.

    Parameters
    ----------
    x : array_like
        `(samples,)` or `(samples, channels)`.
    order : int
        The derivative in which the fault is a spike: 1 for a step, 2 for a sudden change of slope.
    steps : array_like of int, optional
        For each step, the first sample that it affects. By default they are detected.
    threshold : float
        A detected spike must be this many times steeper than nine tenths of its surroundings. One that is
        undone at once, as a glitch is, does not count. Some QRS complexes still do: for ECG, give `steps`.

    Notes
    -----
    Yang subtracts the whole first mode of the differences. Here only the part on the spikes is, so away
    from a step the signal keeps all its detail.
    """
    order, threshold = whole("order", order, 1, _HIGHEST_ORDER), positive("threshold", threshold)

    def decompose(channel: Floats, _: int) -> Decomposition:
        faults, spans = np.zeros(len(channel)), np.zeros((0, 2), np.int64)
        if len(channel) > order + 4:
            differences = np.pad(np.diff(channel, order), (order, 0), mode="edge")
            spans = _step_spans(differences, steps, threshold)
            for first, last in spans:
                spike = lift(differences, first, last, FASTEST_MASK)
                faults[first : last + 1] += spike
                differences[first : last + 1] -= spike
            for _ in range(order):
                faults = faults.cumsum()
        return Decomposition(
            faults[None], channel - faults, f"step removal, order {order}, steps: {len(spans)}"
        )

    return each_channel(x, threads, decompose)
