"""Clock times and dates that are written as text."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

from streamemd.base.arrays import Floats
from streamemd.formats.text.cells import DATE, TIME_OF_DAY

_DAY = 86400
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")


def moment(stamp: str) -> datetime | None:
    """The moment that a stamp names, unless it lacks a date or a time, or day and month could be swapped."""
    with suppress(ValueError):
        if _ISO.match(stamp):
            return datetime.fromisoformat(re.sub(r" (?=[-+]\d)", "", stamp))
    days = {day for day_first in (True, False) if (day := _day(stamp, day_first))}
    seconds = _time_of_day(stamp, dated=True)
    if len(days) != 1 or not seconds < _DAY:
        return None
    return datetime.fromordinal(days.pop()) + timedelta(seconds=seconds)


def to_seconds(stamps: list[str]) -> Floats:
    """Seconds from any origin; NaN for a stamp that cannot be read."""
    first = next(filter(None, stamps))
    if _ISO.match(first):
        parsed = pd.Series(pd.to_datetime(stamps, format="ISO8601", utc=True, errors="coerce"))
        if parsed.count() == len(stamps) - stamps.count(""):
            return np.array((parsed - parsed.min()).dt.total_seconds(), dtype=np.float64)
    dated = DATE.search(first) is not None
    seconds = np.array([_time_of_day(stamp, dated) for stamp in stamps])
    if dated:
        written = [match[0] if (match := DATE.search(stamp)) else "" for stamp in stamps]
        readings = []
        for day_first in (True, False):
            days = {text: _day(text, day_first) or np.nan for text in set(written)}
            readings.append(np.array([days[text] for text in written], dtype=np.float64))
        # Of day-first and month-first, the true one reads every date and gives the shorter recording.
        best = min(readings, key=lambda days: (np.isnan(days).sum(), np.nansum(np.abs(np.diff(days)))))
        return seconds + (best - np.fmin.reduce(best)) * _DAY
    steps = np.diff(seconds, prepend=seconds[0])
    for period in (_DAY, _DAY // 2, 3600) if first.count(":") == 1 else (_DAY, _DAY // 2):
        seconds += period * np.cumsum(np.abs(steps + period) < period / 60)  # the clock came round
    return seconds


def _time_of_day(stamp: str, dated: bool) -> float:
    match = TIME_OF_DAY.search(stamp)
    if not match:
        return np.nan
    hours, minutes, seconds, fraction, half = match.groups()
    if seconds is None:
        hours, minutes, seconds = (hours, minutes, "0") if dated else ("0", hours, minutes)
    hour = float(hours) % 12 + 12 * (half in "Pp") if half else float(hours)
    return hour * 3600 + float(minutes) * 60 + float(f"{seconds}.{fraction or 0}")


def _day(stamp: str, day_first: bool) -> int | None:
    match = DATE.search(stamp)
    if not match:
        return None
    first, second, third = map(int, match.groups())
    year = third + 2000 * (third < 100)
    try:
        if len(match[1]) == 4:
            return date(first, second, third).toordinal()
        if day_first or "." in match[0]:
            return date(year, second, first).toordinal()
        return date(year, first, second).toordinal()
    except ValueError:
        return None
