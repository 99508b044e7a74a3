"""How much one worker can take, learnt from how it copes. Amounts are values a second."""

import math
from collections import deque

_LATE_SECONDS = 0.1  # from joining the line to the reply
_HARMFUL_SECONDS = 0.5  # so that a short slow spell of the machine costs no stream its place
_PERIODS = 2  # a stall spoils one, and in the next the worker catches up
# A worker that only just keeps pace never clears its line. An input that does may merely be flooded.
_ENOUGH_WHEN_LATE, _ENOUGH_WHEN_UNREAD = 1.03, 0.97


class Capacity:
    def __init__(self) -> None:
        self.limit = math.inf  # of the weight that the worker is given
        self._ceilings: deque[float] = deque(maxlen=_PERIODS)  # what it managed, where that was too little
        self._loads: deque[float] = deque(maxlen=_PERIODS)
        self._since: float | None = None
        self._until = self._values = self._busy = self._longest_wait = 0.0
        self._was_late, self._is_harmed = True, False

    @property
    def ceiling(self) -> float:
        """The most that the worker manages, if it has been overloaded for a while; else infinity."""
        return max(self._ceilings) if len(self._ceilings) == _PERIODS and self._is_harmed else math.inf

    @property
    def load(self) -> float:
        return max(self._loads, default=1.0)

    def note(self, values: float, busy: float, waited: float | None, has_more: bool, now: float) -> None:
        """Of one reply. `waited` is the least of its turns' waits, if it had any."""
        self._until = now
        if self._since is None:
            self._since = now
            return
        self._values += values
        self._busy += busy
        if waited is not None:
            self._was_late &= has_more and waited > _LATE_SECONDS
            self._longest_wait = max(self._longest_wait, waited)

    def close_period(self, demand: float, is_input_behind: bool) -> None:
        """A period runs from reply to reply, so that a long job counts in full."""
        if self._since is None or self._until <= self._since:
            return
        seconds, self._since = self._until - self._since, self._until
        enough = _ENOUGH_WHEN_LATE if self._was_late else _ENOUGH_WHEN_UNREAD if is_input_behind else 0.0
        rate = self._values / seconds
        self._ceilings.append(rate if rate < enough * demand else math.inf)
        self._loads.append(self._busy / seconds)
        self._is_harmed = is_input_behind or self._longest_wait > _HARMFUL_SECONDS
        self._values, self._busy, self._longest_wait, self._was_late = 0.0, 0.0, 0.0, True

    def forget_overload(self) -> None:
        self._ceilings.clear()
