"""The one heart rate that the status line and the monitor show."""

import statistics
from collections.abc import Iterable
from itertools import pairwise

RECENT_BEATS = 6  # they make five pairs, of which a missed beat spoils two


def shown_rate(leads: Iterable[Iterable[float]]) -> float | None:
    """From the rates of each lead's recent beats: the median over pairs of neighbours.

    An early beat and the pause after it cancel in a pair. The median of single beats would, in bigeminy,
    jump between two rates that are both far from the pulse.
    """
    found: list[float] = []
    for lead in leads:
        rates = [rate for rate in lead if rate > 0]
        found += [2 / (1 / a + 1 / b) for a, b in pairwise(rates)] or rates
    return statistics.median(found) if found else None


def crosses_lead_off(r: float, rate: float, fs: float, flat_stops: Iterable[float]) -> bool:
    """Whether a flat span ended since the beat before, so that the interval is no pause of the heart's."""
    return any(0 <= (r - stop) * rate < 60 * fs for stop in flat_stops)
