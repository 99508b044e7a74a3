"""The rate and the places of the rows, from all that the user, the header, clocks and counters say."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Floats, Indices
from streamemd.base.errors import StreamemdError
from streamemd.formats.text import timeline
from streamemd.formats.text.cells import SECONDS_IN
from streamemd.formats.text.clocks import Clock, best_clock
from streamemd.formats.text.header import Header
from streamemd.formats.text.placement import Losses
from streamemd.formats.text.roles import Roles
from streamemd.formats.text.store import Store

_ASK = "Give the rate in Hz with --fs (fs= in Python)."
_LONGEST_STEP_BACK = 0.25  # seconds; apps that stamp packets on arrival overlap them a little
_AGREEMENT = 0.05
_WINDOW_ROWS = 2**18
_MARGIN_ROWS = 2**15  # enough for rows that were held up to catch up, at the highest rates


class _Window(NamedTuple):
    """The rows from `first` to `stop` are judged in the light of those from `early` to `late`."""

    early: int
    first: int
    stop: int
    late: int

    def losses(self, places: Indices) -> Losses:
        lost = np.diff(places, prepend=-1)[self.first - self.early : self.stop - self.early] - 1
        rows = np.flatnonzero(lost)
        return Losses(rows + self.first, lost[rows].astype(np.float64))


def settle_timing(
    store: Store, roles: Roles, given: float | None, stated: float | None, header: Header, notes: list[str]
) -> tuple[float, Losses]:
    """The rate, and where samples are missing between the rows."""
    _refuse_mixed_rates(roles)
    stated = stated or _rate_in_unit(roles)
    if given and stated and not math.isclose(given, stated):
        notes.append(f"Used the given rate of {given:g} Hz; the header states {stated:g} Hz.")
    rate = given or stated
    starts = sorted({0, *(store.row_at(part.line) for part in header.parts), store.length})
    windows = [window for first, stop in pairwise(starts) for window in _windows(first, stop)]
    clock = best_clock(roles.clocks, rate, store, windows[0].late)
    if rate and header.is_even:
        if (
            clock
            and (np.diff(clock.column.values) * clock.scale < -_LONGEST_STEP_BACK).any()
            and len(starts) < 3
        ):
            notes.append(f"Took the rows as they come, though {clock.name} goes back.")
        return rate, Losses.joined([_plain_losses(clock, store, w, stated or rate) for w in windows])
    if clock:
        try:
            losses, seconds, places = _follow(clock, store, roles, windows, notes)
        except StreamemdError as error:
            if not given:
                raise
            notes.append(f"Took the rows as evenly spaced, though the file {str(error).split('. ')[0]}.")
        else:
            return _weigh(clock, seconds, places, given, stated, notes), losses
    if not rate and header.usual_rate:
        rate = header.usual_rate
        notes.append(f"The file states no rate; assumed the device's own, {rate:g} Hz.")
    if rate:
        return rate, Losses.joined([w.losses(_counted(store, roles, w)[0]) for w in windows])
    if roles.clocks:
        name = roles.clocks[0].name
        raise StreamemdError(
            f"states no rate, and {name} does not show it: its unit is unclear or it stands still. "
            f"{_ASK} Or put the unit in the heading, like 'time (ms)'."
        )
    raise StreamemdError(f"states no rate and has no time column. {_ASK}{header.advice}")


def _windows(first: int, stop: int) -> Iterator[_Window]:
    count = math.ceil((stop - first) / _WINDOW_ROWS)
    for begin, end in pairwise(first + (stop - first) * n // count for n in range(count + 1)):
        yield _Window(max(begin - _MARGIN_ROWS, first), begin, end, min(end + _MARGIN_ROWS, stop))


def _counted(store: Store, roles: Roles, window: _Window) -> tuple[Indices, int]:
    counts = (store.read(window.early, window.late, [column.number])[:, 0] for column in roles.counters)
    faithful = filter(None, map(timeline.places_by_counter, counts))
    return next(faithful, (np.arange(window.late - window.early), 1))


def _plain_losses(clock: Clock | None, store: Store, window: _Window, rate: float) -> Losses:
    """For a device that loses no rows but rounds its times: only rows that were plainly cut out count."""
    seconds = clock.seconds(store, window.early, window.late) if clock else None
    places = None if seconds is None else timeline.places_by_steady_clock(seconds)
    if seconds is None or places is None or abs(np.ptp(seconds) * rate - places[-1]) > 1:
        places = np.arange(window.late - window.early)
    return window.losses(places)


def _follow(
    clock: Clock, store: Store, roles: Roles, windows: list[_Window], notes: list[str]
) -> tuple[Losses, Floats, Indices]:
    """The losses that a clock shows, and the times and places of enough rows to tell the rate."""
    losses, times, rows, rates, strays = [], [], [], [], []
    for window in windows:
        seconds = clock.seconds(store, window.early, window.late)
        if seconds is None:
            raise _uneven(f"{clock.name} stands still from line {store.line_of(window.first)}")
        elapsed = seconds - seconds[0]
        _refuse_step_back(clock, elapsed, store, window)
        places, astray = _places_by_clock(clock, elapsed, *_counted(store, roles, window))
        rates.append(timeline.rate_of(elapsed, places, False))
        if abs(rates[-1] / rates[0] - 1) > 4 * _AGREEMENT:
            raise _uneven(f"{clock.name} goes from {rates[0]:g} Hz to {rates[-1]:g} Hz")
        losses.append(window.losses(places))
        strays.append(astray)
        own = np.arange(window.first, window.stop)
        if len(windows) > 1:  # keep both ends, and whole bunches here and there
            own = own[(own < _MARGIN_ROWS) | (own >= store.length - _MARGIN_ROWS) | (own % 2**16 < 256)]
        rows.append(own)
        times.append(seconds[own - window.early])
    if astray := max(strays):
        notes.append(
            f"Kept the rows in order and spaced them evenly; {clock.name} strays by up to {astray:.2g} s."
        )
    joined = Losses.joined(losses)
    return joined, np.concatenate(times), joined.places(np.concatenate(rows))


def _refuse_mixed_rates(roles: Roles) -> None:
    """Some apps put a time column before each signal. A row is one instant only if those agree."""
    owners = [
        before[-1]
        for signal in roles.signals
        if (before := [clock for clock in roles.clocks if clock.number < signal.number])
    ]
    steps = {}
    for clock in dict.fromkeys(owners):
        known = np.flatnonzero(np.abs(clock.values) < 1e30)
        if (
            not clock.texts
            and len(known) > 1
            and (span := clock.values[known[-1]] - clock.values[known[0]]) > 1e-30
        ):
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


def _refuse_step_back(clock: Clock, seconds: Floats, store: Store, window: _Window) -> None:
    steps = np.diff(seconds)
    if steps.min() < -min(_LONGEST_STEP_BACK, np.ptp(seconds) / 10) or seconds[-1] <= 0:
        line = store.line_of(window.early + int(steps.argmin()) + 1)
        raise StreamemdError(
            f"goes back in time by {-steps.min():g} s in line {line} ({clock.name}). "
            "Sort the rows or split the file there, or give --fs (fs= in Python) to take them as they come."
        )


def _places_by_clock(clock: Clock, seconds: Floats, counted: Indices, cycle: int) -> tuple[Indices, float]:
    """The places, and by how many seconds a clock that is not steady strays from them."""
    places = timeline.places_by_steady_clock(seconds)
    if places is not None and places[-1] >= counted[-1]:
        return places, 0.0
    places = timeline.places_by_loose_clock(seconds, counted, cycle)
    rate = timeline.rate_of(seconds, places, False)
    astray, steps = float(np.ptp(seconds - places / rate)), np.diff(seconds)
    if np.mean(np.diff(places) > 1) > 0.2 or astray > max(
        0.2 * seconds[-1], 2.5 * np.quantile(steps[steps > 0], 0.9)
    ):
        raise _uneven(f"{clock.name} strays by {astray:.3g} s from any one rate")
    return places, astray


def _uneven(how: str) -> StreamemdError:
    return StreamemdError(
        f"is not evenly sampled: {how}. "
        "Resample or split it, or give --fs (fs= in Python) to take the rows as they come."
    )


def _weigh(
    clock: Clock,
    seconds: Floats,
    places: Indices,
    given: float | None,
    stated: float | None,
    notes: list[str],
) -> float:
    measured = timeline.rate_of(seconds, places, clock.is_wall_clock)
    rate = given or stated
    if not rate:
        assumed = f", assuming {clock.assumed}" if clock.assumed else ""
        notes.append(f"Took the rate of {measured:g} Hz from the span of {clock.name}{assumed}.")
        return measured
    jitter = np.ptp(seconds * measured - places) / places[-1]
    mismatch = abs(measured / rate - 1) - jitter
    if mismatch > _AGREEMENT and not given:
        raise StreamemdError(f"states {rate:g} Hz, but {clock.name} shows {measured:g} Hz. {_ASK}")
    if mismatch > _AGREEMENT / 10:
        notes.append(f"Used the rate of {rate:g} Hz, though {clock.name} shows {measured:g} Hz.")
    return rate
