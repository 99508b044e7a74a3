"""Numbers the samples of an LSL stream, leaving room for those that its stamps show to be lost.

Stamps come in bunches, come late and disagree with the declared rate, but they are seldom early. So
their floor, the earliest that they run, is steady, and only a loss lifts it for good.
"""

import math
import statistics
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from streamemd.arrays import Floats, Indices
from streamemd_nodes.timeline.clock import RESET_SECONDS

_PIECE_SECONDS = 0.25  # the floor is measured once in each piece
_SHORTEST_PIECE, _LONGEST_PIECE = 4, 2**14  # samples
_FEWEST_PIECES, _MOST_PIECES = 4, 16
_STUDIES = 15  # about a second apart
_MOST_GAPS_SHARE = 0.4  # of the steps between bunches
_WATCH_SECONDS = 0.3  # of stamps after a jump
_PATIENCE_SECONDS = 1.0  # of the clock, in case those never come
_MOST_HELD_VALUES = 2**22

Numbered = tuple[int, Floats, Floats]  # the first sample's number, the samples and their stamps


@dataclass(frozen=True)
class _Habit:
    """How a stream's stamps behave when nothing is lost."""

    period: float
    longest_step: float
    noise: float  # how far the floor may move by chance
    jitter: float
    bunch: float  # samples
    piece: int


class Numbering:
    """Holds samples back only after an unusual jump, until the stamps show whether it was a loss."""

    def __init__(self, fs: float, channels: int) -> None:
        self._piece = min(max(round(_PIECE_SECONDS * fs), _SHORTEST_PIECE), _LONGEST_PIECE)
        self._data, self._stamps = np.empty((0, channels)), np.empty(0)
        self._past: list[tuple[Indices, Floats]] = []
        self._habit: _Habit | None = None
        self._studies: deque[_Habit] = deque(maxlen=_STUDIES)
        self._next = 0
        self._until_study = self._piece
        self._last = math.nan
        self._deadline = math.inf

    def push(self, data: Floats, stamps: Floats, now: float) -> list[Numbered]:
        """Call it also with no samples, as time passes, and with `now` infinite at the end."""
        self._data = np.concatenate([self._data, data])
        self._stamps = np.concatenate([self._stamps, stamps])
        ready: list[list[Numbered]] = []
        while len(self._stamps):
            steps = np.diff(self._stamps[: self._until_study], prepend=self._last)
            jumps = steps > (self._habit.longest_step if self._habit else math.inf)
            if self._habit and jumps[0]:
                self._deadline = min(self._deadline, now + _PATIENCE_SECONDS + 2 * self._habit.longest_step)
                must_judge = now >= self._deadline or self._data.size > _MOST_HELD_VALUES
                lost = self._lost(self._habit, float(steps[0]), must_judge)
                if lost is None:
                    break
                self._next += lost
                self._deadline, jumps[0] = math.inf, False
            if not ready or ready[-1][-1][0] + len(ready[-1][-1][1]) != self._next:
                ready.append([])
            ready[-1].append(self._take(int(jumps.argmax()) or len(steps)))
        return [_joined(parts) for parts in ready]

    def _take(self, count: int) -> Numbered:
        first, data, stamps = self._next, self._data[:count], self._stamps[:count]
        self._data, self._stamps = self._data[count:], self._stamps[count:]
        self._past.append((first + np.arange(count), stamps))
        self._next, self._last = first + count, float(stamps[-1])
        self._until_study -= count
        if not self._until_study:
            self._study()
        return first, data, stamps

    def _recall(self, count: int) -> tuple[Indices, Floats]:
        numbers, stamps = (np.concatenate(column)[-count:] for column in zip(*self._past, strict=True))
        return numbers, stamps

    def _study(self) -> None:
        piece = self._habit.piece if self._habit else _LONGEST_PIECE
        numbers, stamps = self._recall(_MOST_PIECES * piece)
        if self._habit and (np.diff(numbers) > 1).mean() * self._habit.bunch > _MOST_GAPS_SHARE:
            # Gaps at nearly every step mean that the rate has changed, so it is learnt again.
            numbers = numbers[-1] + np.arange(1 - len(numbers), 1)
            self._studies.clear()
        self._past, self._habit = [(numbers, stamps)], _habit_of(numbers, stamps, self._piece)
        if self._habit:
            # A sender that is catching up runs fast for some seconds, and one study may be lucky.
            self._studies.append(self._habit)
            period = statistics.median(study.period for study in self._studies)
            noise = max(self._habit.noise, statistics.median(study.noise for study in self._studies))
            noise += 4 * self._habit.piece * abs(period - self._habit.period)
            self._habit = replace(self._habit, period=period, noise=noise)
        self._until_study = self._piece * (4 if self._habit else 1)

    def _lost(self, habit: _Habit, jump: float, must_judge: bool) -> int | None:
        """How many samples are missing before the first one held; None if it is too soon to say."""
        if not jump < RESET_SECONDS:
            return 0
        watch = max(_WATCH_SECONDS, 2 * habit.longest_step)
        # After a stall, all that was held up comes at once, and only then is the floor back.
        enough = math.ceil((jump + 2 * watch) / habit.period)
        since = self._stamps[:enough] - self._stamps[0]
        watched = len(since) == enough or since.max() >= watch
        if not (watched or must_judge):
            return None
        since = since[: int((since >= watch).argmax()) or len(since)]
        lateness = since - habit.period * np.arange(len(since))
        floor = lateness.min()
        if lateness[since <= watch / 2].min() - floor > habit.noise:  # still catching up
            return 0
        numbers, stamps = self._recall(5 * habit.piece)
        before = stamps - self._stamps[0] - habit.period * (numbers - self._next)
        rise = min(floor - np.median(_pieces(before, habit.piece).min(axis=1)), jump)
        chance = habit.noise if watched else habit.noise + 6 * habit.jitter  # a few stamps may all be late
        return round(rise / habit.period) if rise > chance else 0


def _habit_of(numbers: Indices, stamps: Floats, shortest_piece: int) -> _Habit | None:
    """Medians throughout, since the past may hold stalls, stray stamps and losses that were not found."""
    steps = np.where(np.diff(numbers) == 1, np.diff(stamps), 0.0)
    ordered = np.sort(steps[steps > 0])
    if len(ordered) < _FEWEST_PIECES:
        return None
    # The step in which most of the time passes: one period, or one bunch.
    passed = np.cumsum(np.minimum(ordered, ordered[-_FEWEST_PIECES]))
    stride = float(ordered[np.searchsorted(passed, passed[-1] / 2)])
    bunch = len(steps) / np.count_nonzero(steps >= stride / 2)
    piece = min(max(shortest_piece, math.ceil(2 * bunch)), _LONGEST_PIECE)
    if len(stamps) < _FEWEST_PIECES * piece:
        return None
    counts, times = _pieces(numbers - numbers[-1], piece), _pieces(stamps - stamps[-1], piece)
    period, rows = float(stride / bunch), np.arange(len(times))
    for _ in range(3):
        lowest = (times - period * counts).argmin(axis=1)
        period = float(np.median(np.diff(times[rows, lowest]) / np.diff(counts[rows, lowest])))
    if not period > 0:
        return None
    lateness = times - period * counts
    wander = np.median(np.abs(np.diff(lateness.min(axis=1))))
    sawtooth = max(stride - period, 0.0)  # what bunching alone spreads them by
    jitter = max(float(np.median(np.ptp(lateness, axis=1))) - sawtooth, 0.0)
    noise = float(period / 2 + max(4 * wander, 1.5 * jitter, sawtooth / 2))
    usual = max(stride, float(np.median(_pieces(steps, piece).max(axis=1))))
    return _Habit(period, 1.3 * usual + period / 2, noise, jitter, bunch, piece)


def _pieces(values: Floats | Indices, length: int) -> Floats:
    """The newest whole pieces, one in each row."""
    return np.asarray(values[len(values) % length :], np.float64).reshape(-1, length)


def _joined(parts: list[Numbered]) -> Numbered:
    firsts, data, stamps = zip(*parts, strict=True)
    return firsts[0], np.concatenate(data), np.concatenate(stamps)
