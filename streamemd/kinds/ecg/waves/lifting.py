"""The QRS and P waves, lifted out of a cleaned lead by two passes of MA-UPEMD (Yang 2020, 5.3.2.3)."""

import numpy as np

from streamemd.base.arrays import Floats, Limits
from streamemd.decomposition.lifting import lift
from streamemd.decomposition.spikes import mark_spans
from streamemd.kernels.running import running_mean

MASK_HZ = 30.0
_SIFTINGS = 2  # more move a wave by far less than its noise
_SMOOTHING_SECONDS = 0.006


def lift_waves(lead: Floats, spans: Limits, frequency: float) -> Floats:
    """The waves on the `spans`, rows of first and last sample; zero elsewhere."""
    waves = np.zeros(len(lead))
    for first, last in spans:
        first, last = max(first, 0), min(last, len(lead) - 1)
        if last > first:
            waves[first : last + 1] = lift(lead, first, last, frequency, _SIFTINGS)
    return waves


def marked_waves(lead: Floats, spans: Limits, fs: float) -> Floats:
    """As `lift_waves`, but what each wave stands on is found in a smoothed lead, where no knot is noise."""
    half = round(_SMOOTHING_SECONDS * fs)
    smooth = running_mean(running_mean(lead, half), half)
    beneath = smooth - lift_waves(smooth, [(a - half, b + half) for a, b in spans], MASK_HZ / fs)
    return np.where(mark_spans(len(lead), spans), lead - beneath, 0.0)
