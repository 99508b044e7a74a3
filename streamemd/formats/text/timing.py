"""The rate and the places of the rows, from all that the user, the header, clocks and counters say."""

import math
import re
from itertools import pairwise

import numpy as np

from streamemd.base.arrays import Indices
from streamemd.base.errors import StreamemdError
from streamemd.formats.text import timeline
from streamemd.formats.text.cells import SECONDS_IN
from streamemd.formats.text.clocks import Clock, best_clock
from streamemd.formats.text.roles import Roles

_ASK = "Give the rate in Hz with --fs (fs= in Python)."
_LONGEST_STEP_BACK = 0.25  # seconds; apps that stamp packets on arrival overlap them a little
_AGREEMENT = 0.05


def settle_timing(
    roles: Roles, given: float | None, stated: float | None, line_of: Indices, notes: list[str]
) -> tuple[float, Indices]:
    """The rate, and the sample that each row holds."""
    _refuse_mixed_rates(roles)
    stated = stated or _rate_in_unit(roles)
    if given and stated and not math.isclose(given, stated):
        notes.append(f"Used the given rate of {given:g} Hz; the header states {stated:g} Hz.")
    rate = given or stated
    counted = (timeline.places_by_counter(column.values) for column in roles.counters)
    places, cycle = next(filter(None, counted), (np.arange(len(line_of)), 1))
    clock = best_clock(roles.clocks, rate, line_of)
    if clock:
        try:
            places = _places_by_clock(clock, places, cycle, line_of, notes)
        except StreamemdError as error:
            if not given:
                raise
            notes.append(f"Took the rows as evenly spaced, though the file {str(error).split('. ')[0]}.")
            return given, places
        rate = _weigh(clock, places, given, stated, notes)
    if rate:
        return rate, places
    if roles.clocks:
        name = roles.clocks[0].name
        raise StreamemdError(
            f"states no rate, and {name} does not show it: its unit is unclear or it stands still. "
            f"{_ASK} Or put the unit in the heading, like 'time (ms)'."
        )
    raise StreamemdError(f"states no rate and has no time column. {_ASK}")


def _refuse_mixed_rates(roles: Roles) -> None:
    """Some apps put a time column before each signal. A row is one instant only if those agree."""
    owners = [
        before[-1]
        for signal in roles.signals
        if (before := [clock for clock in roles.clocks if clock.number < signal.number])
    ]
    steps = {}
    for clock in dict.fromkeys(owners):
        known = np.flatnonzero(~np.isnan(clock.values))
        if len(known) > 1 and (span := clock.values[known[-1]] - clock.values[known[0]]) > 0:
            steps[clock] = span / (known[-1] - known[0]) * SECONDS_IN.get(clock.unit.lower(), 1.0)
    for one, other in pairwise(steps):
        thousands = math.log(steps[one] / steps[other], 1000)  # an unstated unit may be any of s, ms and ns
        if abs(1000 ** (thousands - round(thousands)) - 1) > _AGREEMENT:
            raise StreamemdError(
                f"has signals at different rates, with their times in columns {one.number + 1} and "
                f"{other.number + 1}. Export each rate to a file of its own."
            )


def _rate_in_unit(roles: Roles) -> float | None:
    """A counter's unit may be the sampling interval, such as ``0.00277778 sec``."""
    for column in roles.counters:
        if (match := re.fullmatch(r"(\d*\.?\d+) ?sec", column.unit)) and float(match[1]):
            return float(f"{1 / float(match[1]):.5g}")
    return None


def _places_by_clock(
    clock: Clock, counted: Indices, cycle: int, line_of: Indices, notes: list[str]
) -> Indices:
    seconds = clock.seconds
    steps = np.diff(seconds)
    if steps.min() < -min(_LONGEST_STEP_BACK, np.ptp(seconds) / 10) or seconds[-1] <= 0:
        raise StreamemdError(
            f"goes back in time by {-steps.min():g} s in line {line_of[steps.argmin() + 1]} ({clock.name}). "
            "Sort the rows or split the file there, or give --fs (fs= in Python) to take them as they come."
        )
    places = timeline.places_by_steady_clock(seconds)
    if places is not None and places[-1] >= counted[-1]:
        return places
    places = timeline.places_by_loose_clock(seconds, counted, cycle)
    rate = timeline.rate_of(seconds, places, False)
    astray = np.ptp(seconds - places / rate)
    if np.mean(np.diff(places) > 1) > 0.2 or astray > max(
        0.2 * seconds[-1], 2.5 * np.quantile(steps[steps > 0], 0.9)
    ):
        raise StreamemdError(
            f"is not evenly sampled: {clock.name} strays by {astray:.3g} s from any one rate. "
            "Resample or split it, or give --fs (fs= in Python) to take the rows as they come."
        )
    notes.append(
        f"Kept the rows in order and spaced them evenly; {clock.name} strays by up to {astray:.2g} s."
    )
    return places


def _weigh(
    clock: Clock, places: Indices, given: float | None, stated: float | None, notes: list[str]
) -> float:
    measured = timeline.rate_of(clock.seconds, places, clock.is_wall_clock)
    rate = given or stated
    if not rate:
        assumed = f", assuming {clock.assumed}" if clock.assumed else ""
        notes.append(f"Took the rate of {measured:g} Hz from the span of {clock.name}{assumed}.")
        return measured
    jitter = np.ptp(clock.seconds * measured - places) / places[-1]
    mismatch = abs(measured / rate - 1) - jitter
    if mismatch > _AGREEMENT and not given:
        raise StreamemdError(f"states {rate:g} Hz, but {clock.name} shows {measured:g} Hz. {_ASK}")
    if mismatch > _AGREEMENT / 10:
        notes.append(f"Used the rate of {rate:g} Hz, though {clock.name} shows {measured:g} Hz.")
    return rate
