"""Lifting known spikes out of a signal with MA-UPEMD, with a mask sized to the signal."""

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.decomposition.sifting.masking import masked_mode
from streamemd.kernels.compiling import kernel

_PHASES = 4
_MARGIN_CYCLES = 2.5  # of the mask, on each side: enough clear knots to steer the envelopes
_FASTEST = 0.25  # cycles a sample


def lift(x: Floats, first: int, last: int, frequency: float, siftings: int = 3) -> Floats:
    """The spike that lies on samples `first` to `last`, both included, without what it stands on.

    The mask, at `frequency` cycles a sample, is made steeper than anything around the spike, so that it
    alone sets the knots there (Yang 2020, 4.2).
    """
    frequency = min(frequency, _FASTEST)
    margin = int(_MARGIN_CYCLES / frequency)
    low = max(first - margin, 0)
    around = x[low : last + margin + 1] - x[first]
    spiky = np.zeros(len(around), np.bool_)
    inside = slice(first - low, last + 1 - low)
    spiky[inside] = True
    if not (steepest := _steepest(around, spiky)):
        return np.zeros(last + 1 - first)
    amplitude = 2 * steepest / (2 * np.pi * frequency)
    return masked_mode(around, spiky, frequency, amplitude, _PHASES, siftings)[inside]


@kernel
def _steepest(x: Floats, spiky: Flags) -> float:
    """The largest step. One inside the spike counts only enough to give a flat surrounding a mask."""
    steepest = 0.0
    for t in range(len(x) - 1):
        steepest = max(steepest, abs(x[t + 1] - x[t]) * (0.02 if spiky[t] & spiky[t + 1] else 1.0))
    return steepest
