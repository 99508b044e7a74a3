"""A time for each numbered sample, on its sender's clock and on the local one, and the true rate."""

import math
import statistics
from collections import deque

import numpy as np

from streamemd.base.arrays import Floats
from streamemd_nodes.clocks.sender import SenderClock
from streamemd_nodes.events import LocalSamples, Samples

_MARK_SECONDS, _MARKS = 0.25, 128
_JITTER_SECONDS = 0.15  # a clock must gain or lose more than this before its rate is believed
_MEASURE_SECONDS = 10.0
_OFFSET_SECONDS = 3.0
_NEAR_SECONDS = 60.0
_ADRIFT_SECONDS = 0.25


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
        if self._noted > 2 and (self.rate is None or self._noted % 8 == 0):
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


class Timing:
    """Gives the samples of each block, taken in order, a time on the sensor's clock and on the local one."""

    def __init__(self, fs: float) -> None:
        self.sender = SenderClock(fs)
        self.adrift = 0.0  # seconds by which local stamps have come to trail their arrival more than they did
        self._fs = fs
        self._by_stamps, self._by_arrival = Pace(fs), Pace(fs)
        self._stamped = self._follows_arrival = False
        self._last: tuple[int, float] | None = None  # the newest sample's number and given stamp
        self._best_lag = math.inf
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
        arrival = arrival if block.arrival is None else block.arrival
        newest = block.index + len(block.data) - 1
        elapsed = newest - self._last[0] if self._last else 0
        self._stamped = block.times is not None
        if block.times is None:
            index, stamp = self._last or (newest, arrival)
            given = stamp + np.arange(block.index - index, newest + 1 - index) / self._fs
        else:
            given = block.times
        gap = elapsed - len(given) if self._last else 0
        times = self.sender.without_jumps(
            given, arrival if self._stamped and not block.lossless else None, gap
        )
        self._last = newest, float(given[-1])
        stamp = float(times[-1])
        self._by_stamps.note(newest, stamp)
        self._follows_arrival = not (block.lossless or isinstance(block, LocalSamples))
        if not block.lossless:
            self._by_arrival.note(newest, arrival)
        if self._follows_arrival:
            self._follow(arrival - stamp, arrival, elapsed)
            return times, stamp + self._offset + self.local_period * np.arange(1 - len(times), 1)
        if self.sender.arrivals.is_live:
            lag = self.sender.arrivals.least_lag
            self._best_lag = min(self._best_lag, lag)
            self.adrift = lag - self._best_lag if lag - self._best_lag > _ADRIFT_SECONDS else 0.0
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
