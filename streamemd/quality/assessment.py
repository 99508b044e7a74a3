"""The verdict on one span of one channel."""

import math
from typing import NamedTuple


class Assessment(NamedTuple):
    """The fields of a quality row that depend on the kind of signal."""

    score: float
    usable: bool
    reason: str
    noise_percent: float
    distance: float
    error: float = math.nan
    rebuilt: bool = False


def unmeasurable(reason: str) -> Assessment:
    """The verdict on a span that holds no signal to measure."""
    return Assessment(0.0, False, reason, math.nan, math.nan)
