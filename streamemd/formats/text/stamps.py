"""Clock times and dates that are written as text."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from streamemd.base.arrays import Floats
from streamemd.formats.text.dates import TIME_OF_DAY, date_part, day_of, has_date

_DAY = 86400
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")


def moments(stamp: str, orders: Collection[bool] = (True, False)) -> list[datetime]:
    """What a stamp may mean: nothing without both date and time, two if day and month could be swapped."""
    with suppress(ValueError):
        if _ISO.match(stamp):
            found = datetime.fromisoformat(re.sub(r" (?=[-+]\d)", "", stamp))
            return [found] if 1 < found.year < 9999 else []
    days = {day for day_first in orders if (day := day_of(date_part(stamp), day_first))}
    seconds = _time_of_day(stamp, dated=True)
    if not seconds < _DAY:
        return []
    return [datetime.fromordinal(day) + timedelta(seconds=seconds) for day in sorted(days)]


class Stamps:
    """Turns a column of stamps, block after block, into seconds since the midnight before the first.

    `origin` is the first stamp's value. `orders` says whether the day may come first, may not, or both.
    """

    def __init__(self, first: str) -> None:
        self.first, self.orders = first, {True, False}
        self._dated, self._timed = has_date(date_part(first)), TIME_OF_DAY.search(first) is not None
        self.origin = _time_of_day(first, self._dated) if self._timed else 0.0
        self._last, self._turned = self.origin, 0.0

    def seconds(self, stamps: list[str]) -> Floats:
        """NaN for a stamp that cannot be read."""
        if _ISO.match(self.first):
            with suppress(ValueError, OverflowError):
                parsed = pd.to_datetime([self.first, *stamps], format="ISO8601", utc=True, errors="coerce")
                if parsed.isna().sum() == stamps.count(""):
                    return np.array((parsed[1:] - parsed[0]).total_seconds()) + self.origin
        seconds = np.array([_time_of_day(stamp, self._dated) if self._timed else 0.0 for stamp in stamps])
        return seconds + self._days(stamps) * _DAY if self._dated else self._unwrapped(seconds)

    def _days(self, stamps: list[str]) -> Floats:
        parts = [date_part(stamp) for stamp in (self.first, *stamps)]
        readings, faults = {}, {}
        for order in self.orders:
            day = {part: day_of(part, order) or np.nan for part in set(parts)}
            days = readings[order] = np.array([day[part] for part in parts], dtype=np.float64)
            faults[order] = np.isnan(days).sum(), np.abs(np.diff(days[~np.isnan(days)])).sum()
        # Of day-first and month-first, the true one reads every date and gives the shorter recording.
        self.orders = {order for order in faults if faults[order] == min(faults.values())}
        days = readings[max(self.orders)]
        return days[1:] - days[0]

    def _unwrapped(self, seconds: Floats) -> Floats:
        known = np.flatnonzero(~np.isnan(seconds))
        if len(known):
            steps, turns = np.diff(seconds[known], prepend=self._last), np.zeros(len(known))
            for period in (_DAY, _DAY // 2, 3600) if self.first.count(":") == 1 else (_DAY, _DAY // 2):
                turns += period * (np.abs(steps + period) < period / 60)  # the clock came round
            self._last = seconds[known[-1]]
            seconds[known] += self._turned + np.cumsum(turns)
            self._turned += turns.sum()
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
