"""Numbers the samples of a stream that has only stamps, leaving room for those that were lost.

Stamps are often late but seldom early. So their floor, the earliest that they run, is steady, and only a
loss lifts it for good. A sample is held until it or a later one is back on the floor, or the floor has
plainly risen.
"""

import math
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Floats
from streamemd_nodes.clocks.habit import Habit
from streamemd_nodes.clocks.sender import SenderClock

_FLOOR_PIECES = 5
_WATCH_SECONDS, _WATCH_STRIDES = 0.3, 3  # of stamps after a rise
_LEARNING_SECONDS = 4.0  # of stamps, held at most for want of a habit
_PATIENCE_SECONDS = 1.0  # of silence, in case no more come
_FIRST_PATIENCE_SECONDS = 1.5  # more, so that large packets do not pass for one burst
_MOST_HELD_VALUES = 2**22


class Numbered(NamedTuple):
    first: int  # the first sample's number
    data: Floats
    stamps: Floats  # without the clock's jumps
    arrival: float  # of the last sample, had it come as quickly as any


class Numbering:
    def __init__(self, fs: float, channels: int, is_replay: bool = False) -> None:
        self.clock = SenderClock(fs)
        self.is_foreign: bool | None = False if is_replay else None  # known once a sample is given out
        self._is_replay = is_replay
        self._declared = Habit(1 / fs, 1, 0.5 / fs)
        self._data, self._stamps, self._arrivals = np.empty((0, channels)), np.empty(0), np.empty(0)
        self._floor: deque[tuple[int, float]] = deque(maxlen=_FLOOR_PIECES)  # each piece's earliest sample
        self._next = self._piece_ends = 0
        self._previewed = 0  # of the held samples

    def push(self, data: Floats, stamps: Floats, now: float) -> list[Numbered]:
        """Call it also with no samples, as time passes, and with `now` infinite at the end."""
        if len(stamps):
            stamps = self.clock.without_jumps(stamps, None if self._is_replay else now)
            self._data, self._stamps = (
                np.concatenate([self._data, data]),
                np.concatenate([self._stamps, stamps]),
            )
            self._arrivals = np.concatenate([self._arrivals, np.full(len(stamps), now)])
        if not len(self._stamps):
            return []
        habit = self.clock.habit
        patience = _PATIENCE_SECONDS + 2 * (habit or self._declared).stride
        patience += _FIRST_PATIENCE_SECONDS * (self.is_foreign is None)
        must_judge = now > self._arrivals[-1] + patience or self._data.size > _MOST_HELD_VALUES
        if self.is_foreign is None:
            self.is_foreign = self.clock.arrivals.is_foreign(must_judge)
        ready: list[Numbered] = []
        while self.is_foreign is not None and len(self._stamps):
            count, lost = self._judge(habit, must_judge)
            if not (count or lost):
                break
            self._next += lost
            if count:
                ready.append(self._take(count, habit or self._declared))
        return ready

    def preview(self) -> Numbered | None:
        """The held samples that no preview has had yet, numbered as if none were lost."""
        seen = self._previewed
        if self.is_foreign is None or seen == len(self._stamps):
            return None
        self._previewed = len(self._stamps)
        return Numbered(self._next + seen, self._data[seen:], self._stamps[seen:], self._arrivals.item(-1))

    def _judge(self, learnt: Habit | None, must_judge: bool) -> tuple[int, int]:
        """How many samples can go, and how many were lost before them. Neither, if it is too soon to say."""
        habit = learnt or self._declared
        watch = max(_WATCH_SECONDS, _WATCH_STRIDES * habit.stride)
        # After a stall, all that was held up comes at once, and only then is the floor back.
        since = self._stamps - self._stamps[0]
        is_watched = bool(since.max() >= watch)
        seen = int((since >= watch).argmax()) if is_watched else len(since)
        lateness = self._lateness(seen, habit)
        if len(on_time := np.flatnonzero(lateness <= habit.noise)):
            return int(on_time[-1]) + 1, 0
        if not learnt:
            gives_up = must_judge or since.max() > _LEARNING_SECONDS
            if gives_up and not self.clock.habit:
                self._floor.clear()
                return len(since), 0
            return 0, 0
        if not (is_watched or must_judge):
            return 0, 0
        lowest, half = int(lateness.argmin()), max(int(np.count_nonzero(since[:seen] <= watch / 2)), 1)
        rise = float(lateness[lowest])
        if lateness[:half].min() - rise > habit.noise:  # still catching up
            return half, 0
        if not (habit.is_regular or seen >= habit.piece or rise > 5 * habit.noise):  # a few may all be late
            return seen, 0
        # Late samples may come before a loss, which is then at the longest step.
        steps = np.diff(lateness[: lowest + 1], prepend=0.0)
        if not habit.is_regular and (before := int(steps.argmax())):
            return before, 0
        grains = math.floor(rise / (habit.grain * habit.period) + 0.5)
        return 0, habit.grain * max(grains, 1)

    def _lateness(self, count: int, habit: Habit) -> Floats:
        """How far each of the first held stamps lies above the floor, if none is missing before it."""
        starts = self._stamps[:count] - habit.period * np.arange(count)
        floors = [stamp + habit.period * (self._next - number) for number, stamp in self._floor]
        return starts - (statistics.median_low(floors) if floors else starts.min())

    def _take(self, count: int, habit: Habit) -> Numbered:
        lateness = self._lateness(count, habit)
        best = int(lateness.argmin())
        if lateness[best] <= habit.noise:
            self._note_floor(self._next + best, self._stamps.item(best), habit)
        # A cut through a packet must not make its first samples seem to have been slow on the way.
        stamps = self._stamps[:count]
        arrival = stamps[-1] + (self._arrivals[:count] - stamps).min()
        taken = Numbered(self._next, self._data[:count], stamps, float(arrival))
        self._data, self._stamps, self._arrivals = (
            held[count:] for held in (self._data, self._stamps, self._arrivals)
        )
        self._next += count
        self._previewed = max(self._previewed - count, 0)
        return taken

    def _note_floor(self, number: int, stamp: float, habit: Habit) -> None:
        if number >= self._piece_ends or not self._floor:
            self._piece_ends = number + habit.piece
            self._floor.append((number, stamp))
        elif stamp - self._floor[-1][1] < habit.period * (number - self._floor[-1][0]):
            self._floor[-1] = number, stamp
