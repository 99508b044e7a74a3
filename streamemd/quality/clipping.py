"""An amplifier or converter at the end of its range."""

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.kernels.numerics import longest_stay
from streamemd.quality.dropouts import long_runs

_SHORTEST = 0.008  # seconds at the rail
_BY_CHANCE = 3  # equal samples on top of a natural peak
_SHOULDER = 0.1  # of the signal's range


def is_clipped(raw: Floats, missing: Flags, span: slice, fs: float) -> bool:
    """Tell whether the span dwells at the window's highest or lowest value.

    A coarse converter flattens a natural peak too, but then more samples lie just short of the top
    than on it. At a rail they pile up.
    """
    shortest = max(3, round(_SHORTEST * fs))
    if longest_stay(raw[span]) < shortest:
        return False
    lowest, highest = raw.min(), raw.max()
    for rail in (lowest, highest):
        at_rail = raw[span] == rail
        if np.count_nonzero(at_rail) < shortest or not long_runs(at_rail & ~missing[span], shortest).any():
            continue
        piled = np.count_nonzero((raw == rail) & ~missing)
        shoulder = np.count_nonzero(np.abs(raw - rail) < _SHOULDER * (highest - lowest)) - piled
        if piled > shoulder + _BY_CHANCE:
            return True
    return False
