"""What the times of arrival say of a sender's stamps. No sample arrives before it is taken."""

import math
from collections import deque

_SLOT_SECONDS, _SLOTS = 0.5, 7
TOLERANCE_SECONDS = 0.03  # by which a link's least latency may fall
_EARLIEST, _LATEST = -0.25, 5.0  # the lag of stamps that are on the local clock
_UNIX_SECONDS = 1e9  # no machine has been on for so long
_BURST_SECONDS = 0.25  # a lag that falls by more is no live device's


class Arrivals:
    """The least lag, from a stamp to its arrival, in each of the last few half seconds."""

    def __init__(self) -> None:
        self._lags: deque[float] = deque(maxlen=_SLOTS)
        self._slot_ends = -math.inf
        self._first_lags: tuple[float, float] | None = None  # of the first block's two ends

    def note(self, first_stamp: float, last_stamp: float, arrival: float) -> None:
        self._first_lags = self._first_lags or (arrival - first_stamp, arrival - last_stamp)
        if arrival >= self._slot_ends:
            self._slot_ends = arrival + _SLOT_SECONDS
            self._lags.append(math.inf)
        self._lags[-1] = min(self._lags[-1], arrival - last_stamp)

    @property
    def least_lag(self) -> float:
        return min(self._lags, default=0.0)

    @property
    def is_live(self) -> bool:
        """Samples come no faster than their stamps advance, as they would in a replay or a backlog."""
        return len(self._lags) > 2 and min(self._lags[0], self._lags[1]) - self.least_lag < TOLERANCE_SECONDS

    def is_foreign(self, must_say: bool) -> bool | None:
        """Whether the stamps are on another clock than the arrivals; None if it is too soon to say."""
        oldest, newest = self._first_lags or (0.0, 0.0)
        if oldest > _EARLIEST and newest < _LATEST:
            return False
        if min(abs(oldest), abs(newest)) > _UNIX_SECONDS:
            return True
        if len(self._lags) <= 3 and not must_say:
            return None
        # Arrivals say nothing of when the samples of a burst were taken, so it keeps its stamps.
        keeps_pace = (
            len(self._lags) > 2 and min(self._lags[0], self._lags[1]) - self.least_lag < _BURST_SECONDS
        )
        return keeps_pace and not _EARLIEST < self.least_lag < _LATEST
