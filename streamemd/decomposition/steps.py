"""Steps, and bends of any order, as spikes in a signal's differences (Yang 2020, chapter 6)."""

from typing import Any

import numpy as np

from ..arrays import Floats, Indices
from ..checks import positive, whole
from .lifting import lift
from .mask_choice import FASTEST_MASK
from .modes import Decomposition, each_channel
from .spikes import detect_spikes, spike_feet, spike_slopes, spike_spans

_NEIGHBOURHOOD = 200  # samples either side
_HIGHEST_ORDER = 8


def _find_steps(differences: Floats, threshold: float) -> Indices:
    """Spikes far steeper than their surroundings; a pulse's upstroke stands out too, but is smooth."""
    padded = np.pad(differences, 2, mode="edge")
    bends = np.abs(np.diff(differences))
    # A step on a smooth trend is the only extremum of its differences, so the detector has no peers for it.
    peaks = np.union1d(
        detect_spikes(differences, 20, 2.0), np.abs(padded[2:-2] - (padded[:-4] + padded[4:]) / 2).argmax()
    )
    spans = spike_feet(differences, peaks)
    usual = [np.quantile(bends[max(peak - _NEIGHBOURHOOD, 0) : peak + _NEIGHBOURHOOD], 0.9) for peak in peaks]
    return spans[
        spike_slopes(differences, spans) > threshold * np.array(usual) + 1e-9 * np.abs(differences).max()
    ]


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
        A detected spike must be this many times steeper than nine tenths of its surroundings.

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
            spans = (
                _find_steps(differences, threshold)
                if steps is None
                else spike_spans(differences, steps, 2, 1)
            )
            for first, last in spans:
                spike = lift(differences, first, last, FASTEST_MASK)
                faults[first : last + 1] += spike
                differences[first : last + 1] -= spike
            for _ in range(order):
                faults = faults.cumsum()
        return Decomposition(
            faults[None], channel - faults, f"step removal, order {order}, {len(spans)} steps"
        )

    return each_channel(x, threads, decompose)
