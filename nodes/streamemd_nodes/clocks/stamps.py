"""Remembers when each recent sample was taken, and evens out stamps that cannot be right."""

from collections.abc import Iterable

import numpy as np

from streamemd.base.arrays import Floats

# Rows may point at samples that are already published: an event's far back, a span's by about a second.
_KEPT_SECONDS, _KEPT_FOR_EVENTS_SECONDS = 5.0, 30.0
_UNEVEN = 0.5  # of a period: a step between stamps that is further from it is bunching or jitter
_SLEW = 0.1  # how much faster or slower evened stamps may run to meet the given ones
_LEAP_SECONDS = 0.25
_EARLY_SHARE = 0.02  # a stamp is often late and seldom early, so the earliest tell the truth
_LOOK_AHEAD_SECONDS = 1.0


def widest_stray(times: Floats, period: float) -> float:
    """How far from the period a step between these stamps gets."""
    steps = times[1:] - times[:-1]
    # On so few values these take a fraction of the time of `max` and `min`.
    return max(steps.item(steps.argmax()) - period, period - steps.item(steps.argmin()))


class Stamps:
    """The times of the latest samples of a stream, by sample number. Others are extrapolated."""

    def __init__(self, fs: float, start: int, has_events: bool = True) -> None:
        self._fs = fs
        self._kept = round((_KEPT_FOR_EVENTS_SECONDS if has_events else _KEPT_SECONDS) * fs)
        self._first = self._settled = start
        self._times = np.empty(1024)
        self._count = 0

    def append(self, times: Floats) -> None:
        if self._count + len(times) > len(self._times):
            unneeded = self._settled - self._kept - self._first
            skip = min(max(unneeded, 0), max(self._count - 1, 0))
            kept = self._times[skip : self._count]
            self._times = np.concatenate([kept, np.empty(len(kept) // 8 + 2 * len(times))])
            self._first += skip
            self._count = len(kept)
        self._times[self._count : self._count + len(times)] = times
        self._count += len(times)

    def settle(self, stop: int, period: float) -> Floats:
        """The final times of the next samples, up to `stop`. They always rise; even ones are unchanged."""
        first, last = self._settled - self._first, stop - self._first
        size = max(round(_LOOK_AHEAD_SECONDS * self._fs), 16)
        if not self._is_even(max(first - 1, 0), min(last + 1, self._count), period):
            for at in range(first, last, size):
                self._even_out(at, min(at + size, last), size, period)
        self._settled = stop
        return self._times[first:last].copy()

    def at(self, numbers: Iterable[int]) -> Floats:
        """For a window's few rows, where NumPy's calls would cost more than this loop."""
        times = []
        for number in numbers:
            nearest = min(max(number - self._first, 0), self._count - 1)
            times.append(self._times.item(nearest) + (number - self._first - nearest) / self._fs)
        return np.array(times)

    def _is_even(self, first: int, last: int, period: float) -> bool:
        return last - first < 2 or widest_stray(self._times[first:last], period) <= _UNEVEN * period

    def _even_out(self, first: int, last: int, ahead: int, period: float) -> None:
        given, length = self._times[first : min(last + ahead, self._count)], last - first
        starts = given - period * np.arange(len(given))
        rank = int(_EARLY_SHARE * len(starts))
        start = np.partition(starts, rank)[rank]
        error = start - (self._times[first - 1] + period) if first else np.inf
        if error > _LEAP_SECONDS:
            self._times[first:last] = start + period * np.arange(length)
        else:
            step = period + min(max(error / length, -_SLEW * period), _SLEW * period)
            self._times[first:last] = self._times[first - 1] + step * np.arange(1, length + 1)
