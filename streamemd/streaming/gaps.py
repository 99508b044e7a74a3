"""Missing samples inside a window."""

import numpy as np

from ..arrays import Flags, Floats, Indices

_LARGEST = 1e100  # beyond any measurement, and its square still fits a float


def longest_bridge(fs: float) -> int:
    """The longest gap, in samples, that is published as a straight line: 0.2 s, but at least one sample."""
    return max(int(0.2 * fs), 1)


def runs(flags: Flags) -> Indices:
    """A row `(first, stop)` for each run of True."""
    padded = np.zeros(len(flags) + 2, np.bool_)
    padded[1:-1] = flags
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def bridge(samples: Floats, longest: int) -> tuple[Floats, Flags, Flags]:
    """Draw straight lines across NaN and infinite samples.

    Returns the filled samples, where they were missing, and where the gap is longer than `longest`, so
    that the line must not be passed off as signal.
    """
    missing = ~(np.abs(samples) < _LARGEST)
    lost = np.zeros_like(missing)
    if not missing.any():
        return samples, missing, lost
    filled = samples.copy()
    for channel in np.flatnonzero(missing.any(axis=0)):
        absent, present = np.flatnonzero(missing[:, channel]), np.flatnonzero(~missing[:, channel])
        filled[absent, channel] = (
            np.interp(absent, present, samples[present, channel]) if len(present) else 0.0
        )
        for first, stop in runs(missing[:, channel]):
            lost[first:stop, channel] = stop - first > longest or not len(present)
    return filled, missing, lost
