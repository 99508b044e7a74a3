"""What mains hum costs a signal, given that it is fitted and taken out."""

import math

from streamemd.base.arrays import Floats
from streamemd.kernels.numerics import dot

_LEFT_BEHIND = 0.05  # of the hum: a fit that removes 26 dB


def hum_left(mains: Floats) -> float:
    """Return the standard deviation of the hum that may outlast the removal of this fit."""
    return _LEFT_BEHIND * math.sqrt(dot(mains, mains) / len(mains))
