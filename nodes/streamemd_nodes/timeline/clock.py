"""A sensor's clock: its true rate, its jumps, and how it relates to this machine's.

The local clock is `time.monotonic`, which is also LSL's `local_clock`.
"""

import math
import statistics
from collections import deque

import numpy as np

from streamemd.arrays import Floats
from streamemd_nodes.events import LocalSamples, Samples

_MARK_SECONDS, _MARKS = 0.25, 128
_JITTER_SECONDS = 0.15  # a clock must gain or lose more than this before its rate is believed
_MEASURE_SECONDS = 10.0
_JUMP_SECONDS = 1.0
RESET_SECONDS = 3600.0  # stamps that leap further were set, and no samples are missing
_OFFSET_SECONDS = 3.0
_NEAR_SECONDS = 60.0


class Pace:
    """The seconds that a sample takes by some clock, over the last half minute."""

    def __init__(self, fs: float) -> None:
        self.period = 1 / fs  # the declared one, until the clock clearly disagrees
        self.rate: float | None = None  # in Hz, once it has been watched for long enough
        self._fs = fs
        self._marks: deque[tuple[int, float]] = deque(maxlen=_MARKS)
        self._due = self._noted = 0

    def note(self, index: int, time: float) -> None:
        if index < self._due:
            return
        self._due = index + math.ceil(_MARK_SECONDS * self._fs)
        self._marks.append((index, time))
        self._noted += 1
        if self._noted > 2 and (self._noted < 16 or self._noted % 8 == 0):
            self._measure()

    def _measure(self) -> None:
        # A jump spoils only a third of the slopes over a quarter of the marks, so not their median.
        marks = list(self._marks)
        pairs = zip(marks, marks[max(len(marks) // 4, 1) :], strict=False)
        period = statistics.median((t1 - t0) / (n1 - n0) for (n0, t0), (n1, t1) in pairs)
        samples = marks[-1][0] - marks[0][0]
        usable = period > 0.01 / self._fs  # a burst or a stopped clock tells nothing
        differs = usable and abs(period - 1 / self._fs) * samples > _JITTER_SECONDS
        self.period = period if differs else 1 / self._fs
        watched = marks[-1][1] - marks[0][1] >= _MEASURE_SECONDS or len(marks) == _MARKS
        self.rate = 1 / period if usable and watched else None


class Clock:
    """Gives the samples of each block, taken in order, a time on the sensor's clock and on the local one."""

    def __init__(self, fs: float) -> None:
        self.jumps = 0  # of the stamps, taken out
        self._fs = fs
        self._by_stamps, self._by_arrival = Pace(fs), Pace(fs)
        self._stamped = self._follows_arrival = False
        self._last: tuple[int, float] | None = None  # the newest sample's number and given stamp
        self._shift = self._shift_before = self._last_jump = 0.0
        self._offset = self._newer_offset = math.inf
        self._renew_at = -math.inf

    @property
    def period(self) -> float:
        return self._by_stamps.period

    @property
    def local_period(self) -> float:
        return (self._by_arrival if self._follows_arrival else self._by_stamps).period

    @property
    def rate(self) -> float | None:
        """The measured rate in Hz. Samples that come sooner than their stamps say are a replay."""
        by_stamps, by_arrival = self._by_stamps.rate, self._by_arrival.rate
        if not self._stamped or (by_stamps and by_arrival and by_arrival < 0.9 * by_stamps):
            return by_arrival
        return by_stamps

    def times(self, block: Samples, arrival: float) -> tuple[Floats, Floats]:
        newest = block.index + len(block.data) - 1
        elapsed = newest - self._last[0] if self._last else 0
        self._stamped = block.times is not None
        if block.times is None:
            index, stamp = self._last or (newest, arrival)
            given = stamp + np.arange(block.index - index, newest + 1 - index) / self._fs
        else:
            given = block.times
        times = self._without_jumps(block.index, given)
        self._last = newest, float(given[-1])
        stamp = float(times[-1])
        self._by_stamps.note(newest, stamp)
        self._follows_arrival = not (block.lossless or isinstance(block, LocalSamples))
        if not block.lossless:
            self._by_arrival.note(newest, arrival)
        if self._follows_arrival:
            self._follow(arrival - stamp, arrival, elapsed)
            return times, stamp + self._offset + self.local_period * np.arange(1 - len(times), 1)
        if self._offset == math.inf:
            lag = arrival - float(times[0])
            self._offset = 0.0 if isinstance(block, LocalSamples) or abs(lag) < _NEAR_SECONDS else lag
        return times, times + self._offset

    def _follow(self, lag: float, arrival: float, elapsed: int) -> None:
        """The block that came quickest in the last few seconds gives the offset between the clocks."""
        if arrival >= self._renew_at:
            self._offset, self._newer_offset = self._newer_offset, math.inf
            self._renew_at = arrival + _OFFSET_SECONDS
        # Where the sensor's clock is plainly slow, an old offset is too small by a known amount.
        ageing = 1.5 * elapsed * max(self._by_arrival.period - self._by_stamps.period, 0.0)
        self._offset = min(self._offset + ageing, lag)
        self._newer_offset = min(self._newer_offset + ageing, lag)

    def _without_jumps(self, index: int, given: Floats) -> Floats:
        last_index, last = self._last or (index - 1, given[0] - self.period)
        steps = np.empty(len(given))
        steps[0] = given[0] - last - (index - 1 - last_index) * self.period
        np.subtract(given[1:], given[:-1], out=steps[1:])
        limit = _JUMP_SECONDS + 2 * self.period
        if np.abs(steps).max() <= limit:
            return given + self._shift if self._shift else given
        changes = np.zeros(len(given))
        changes[0] = self._shift
        for at in np.flatnonzero(np.abs(steps) > limit):
            before, jump = self._shift, float(steps[at]) - self.period
            if abs(jump + self._last_jump) < _JUMP_SECONDS:  # a stray stamp, and now back on the old clock
                self._shift, self._last_jump = self._shift_before, 0.0
            else:
                self._shift_before, self._last_jump = before, jump
                if given[at] < (given[at - 1] if at else last) or jump > RESET_SECONDS:
                    self._shift -= jump
                    self.jumps += 1
            changes[at] += self._shift - before
        return given + np.cumsum(changes)
