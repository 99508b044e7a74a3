"""The model of a sender's clock, which tells its jumps from its jitter, its drift and its losses.

Jitter and stalls make a stamp late for a while. Drift is slow, and goes into the period. A loss moves stamps
and arrivals on together. A jump moves the stamps alone, or moves them back.
"""

import math

import numpy as np

from streamemd.base.arrays import Floats
from streamemd_nodes.clocks.arrivals import TOLERANCE_SECONDS, Arrivals
from streamemd_nodes.clocks.habit import Habit, learn
from streamemd_nodes.clocks.stamps import widest_stray

_RESET_SECONDS = 3600.0  # stamps that leap further were set, whatever the arrivals say
_KEPT_SECONDS, _FEWEST_KEPT, _MOST_KEPT = 8.0, 256, 2**17
_UNKNOWN_JITTER_SECONDS = 0.25
_UNDONE = 0.4  # of a jump: samples lost meanwhile keep its undoing from matching exactly


class SenderClock:
    def __init__(self, fs: float) -> None:
        self.arrivals = Arrivals()
        self.jumps, self.last_jump = 0, 0.0  # how many were taken out, and the newest in seconds
        self._fs = fs
        self._shift = 0.0  # what is added to undo them
        self._skipped = 0.0  # the seconds in known gaps, which `_past` is without
        self._past: list[Floats] = []
        self._kept = min(max(round(_KEPT_SECONDS * fs), _FEWEST_KEPT), _MOST_KEPT)
        self._count = self._studied = self._trimmed = 0
        self._habit: Habit | None = None

    @property
    def habit(self) -> Habit | None:
        """Learnt again about once a second, but only when asked for: even stamps cost nothing."""
        if self._count - self._studied > (self._fs if self._habit else self._studied // 8):
            self._habit, self._studied = learn(self._recall(), self._fs) or self._habit, self._count
        return self._habit

    def without_jumps(self, stamps: Floats, arrival: float | None, gap: int = 0) -> Floats:
        """The next stamps, carried on across any jump. `gap` samples are known to be missing before them.

        `arrival` is None from a sender that does not keep true pace.
        """
        period = self._habit.period if self._habit else 1 / self._fs
        self._skipped += gap * period
        steady = stamps + self._shift if self._shift else stamps
        joined = steady - self._skipped
        steps = np.concatenate([self._past[-1][-1:] if self._past else joined[:1] - period, joined])
        if widest_stray(steps, period) > period / 2:
            steady = stamps + self._shifts(joined, None if arrival is None else arrival - steady[-1])
            joined = steady - self._skipped
        self._past.append(joined)
        self._count += len(stamps)
        if self._count - self._trimmed > self._kept:
            self._recall()
        if arrival is not None:
            self.arrivals.note(steady.item(0), steady.item(-1), arrival)
        return steady

    def _recall(self) -> Floats:
        self._past = [np.concatenate(self._past)[-self._kept :]] if self._past else []
        self._trimmed = self._count
        return self._past[0] if self._past else np.empty(0)

    def _shifts(self, new: Floats, lag: float | None) -> Floats:
        """The shift for each new stamp. Both they and their `lag` already have the present one."""
        habit = self.habit or Habit(1 / self._fs, 1, _UNKNOWN_JITTER_SECONDS, is_regular=False)
        past, packet = self._recall()[-4 * habit.piece :], habit.packet
        trace, shifts = np.concatenate([past, new]), np.full(len(new), self._shift)
        early = self.arrivals.least_lag - lag if lag is not None and self.arrivals.is_live else None
        at = max(len(past), packet)
        while at < len(trace):
            leaps = np.zeros(len(trace))
            leaps[packet:] = trace[packet:] - trace[:-packet] - habit.stride
            could_be_early = self._shift > 0 or (early or 0.0) > TOLERANCE_SECONDS
            # Packets that were held up come at once, which takes up to a stride off a leap.
            odd = (leaps < -habit.stride - habit.noise) | (
                leaps > (habit.noise if could_be_early else _RESET_SECONDS)
            )
            for index in (at + np.flatnonzero(odd[at:])).tolist():
                if leaps[index] > 0:
                    jump = self._jump_ahead(leaps[index:], early, habit)
                else:
                    jump = self._jump_back(trace[: index + 1], leaps[: index + 1], habit)
                if jump:
                    break
            else:
                break
            if jump != self._shift:
                self.jumps, self.last_jump = self.jumps + 1, jump
            self._shift -= jump
            trace[index:] -= jump
            shifts[index - len(past) :] = self._shift
            early, at = None if early is None else early - jump, index + 1
        return shifts

    def _jump_ahead(self, leaps: Floats, early: float | None, habit: Habit) -> float:
        """How much of the first leap is the clock's. `early` is how much too soon the block has come."""
        leap, shift = float(leaps[0]), self._shift
        could_undo = shift > 0 and leap > shift - habit.noise - TOLERANCE_SECONDS * (not habit.is_regular)
        if early is None or leap < 2 * TOLERANCE_SECONDS:
            if could_undo and leap < (1 + _UNDONE) * shift + habit.noise:
                return shift
            return leap if leap > _RESET_SECONDS else 0.0
        if could_undo and abs(early - shift) < shift / 2:
            return shift
        if early < TOLERANCE_SECONDS or leap < leaps.max() / 2:
            return leap if leap > _RESET_SECONDS else 0.0
        # What the arrivals do not bear out was lost at the same moment.
        return early if early < leap / 2 else leap

    def _jump_back(self, trace: Floats, leaps: Floats, habit: Habit) -> float:
        """The last leap, unless it only ends a spell of late stamps."""
        leap = float(leaps[-1])
        if self._shift < 0 and abs(leap - self._shift) < -_UNDONE * self._shift + habit.noise:
            return self._shift
        lateness = trace - habit.period * np.arange(len(trace))
        if lateness[-1] < lateness[:-1].min() - habit.noise:
            return leap
        # Loss lifts the floor too fast for that test, but then stamps are regular, and a stray stands out.
        was_stray = np.abs(leaps[:-1] + leap).min(initial=math.inf) < 2 * habit.noise
        return leap if habit.is_regular and not was_stray else 0.0
