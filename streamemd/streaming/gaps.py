"""Missing samples inside a window."""

import numpy as np

from streamemd.base.arrays import Flags, Floats, runs

_LARGEST = 1e100  # beyond any measurement, and its square still fits a float


def longest_bridge(fs: float) -> int:
    """The longest gap, in samples, that is published as a straight line: 0.2 s, but at least one sample."""
    return max(int(0.2 * fs), 1)


def bridge(samples: Floats, longest: int) -> tuple[Floats, Flags, Flags]:
    """Draw straight lines across NaN and infinite samples.

    Returns the filled samples, where they were missing, and where the gap is longer than `longest`, so
    that the line must not be passed off as signal.
    """
    lost = np.zeros(samples.shape, np.bool_)
    if not samples.size or -_LARGEST < samples.min() <= samples.max() < _LARGEST:
        return samples, np.zeros(samples.shape, np.bool_), lost
    filled, missing = samples.copy(), ~(np.abs(samples) < _LARGEST)
    for channel in np.flatnonzero(missing.any(axis=0)):
        absent, present = np.flatnonzero(missing[:, channel]), np.flatnonzero(~missing[:, channel])
        filled[absent, channel] = (
            np.interp(absent, present, samples[present, channel]) if len(present) else 0.0
        )
        for first, stop in runs(missing[:, channel]):
            lost[first:stop, channel] = stop - first > longest or not len(present)
    return filled, missing, lost
