"""The QRS and P waves, lifted out of a cleaned lead by two passes of MA-UPEMD (Yang 2020, 5.3.2.3)."""

import numpy as np

from streamemd.base.arrays import Floats, Limits
from streamemd.decomposition.lifting import lift
from streamemd.decomposition.spikes import mark_spans
from streamemd.kernels.running import running_mean

MASK_HZ = 30.0
_MARKED_MASK_HZ = 45.0  # puts knots in the brief PR and ST segments of a fast heart
_SIFTINGS = 2  # more move a wave by far less than its noise
_SMOOTHING_SECONDS = 0.006
_ST_RISE = 0.3  # the last share of the QRS: an ST shift needs most of the ventricles depolarised


def lift_waves(lead: Floats, spans: Limits, frequency: float) -> Floats:
    """The waves on the `spans`, rows of first and last sample; zero elsewhere."""
    waves = np.zeros(len(lead))
    for first, last in spans:
        first, last = max(first, 0), min(last, len(lead) - 1)
        if last > first:
            waves[first : last + 1] = lift(lead, first, last, frequency, _SIFTINGS)
    return waves


def marked_waves(lead: Floats, spans: Limits, fs: float, are_qrs: bool = False) -> Floats:
    """As `lift_waves`, but what each wave stands on is found in a smoothed lead, where no knot is noise."""
    half = int(_SMOOTHING_SECONDS * fs)
    smooth = running_mean(running_mean(lead, half), half)
    # The shortest arc would spread the step from the PR to the ST segment over the whole QRS.
    level = smooth - _st_steps(smooth, spans, 2 * half) if are_qrs else smooth
    beneath = smooth - lift_waves(level, [(a - half, b + half) for a, b in spans], _MARKED_MASK_HZ / fs)
    return np.where(mark_spans(len(lead), spans), lead - beneath, 0.0)


def _st_steps(lead: Floats, complexes: Limits, clearance: int) -> Floats:
    """A staircase that climbs, late in each QRS, from the level just before it to the level just after."""
    climbs = np.zeros(len(lead))
    for first, last in complexes:
        if first >= clearance and last + clearance < len(lead):
            length = max(round(_ST_RISE * (last - first)), 1)
            climbs[last + 1 - length : last + 1] = (lead[last + clearance] - lead[first - clearance]) / length
    return climbs.cumsum()
