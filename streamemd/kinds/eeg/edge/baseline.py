"""Baseline wander at the edge: a gentle causal filter, which the windows put right when it is far off."""

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.kernels.compiling import kernel
from streamemd.streaming.gaps import longest_bridge

_ABSENT, _OWED = 3, 4  # in a channel's state, after the level, the slope and the age
_SETTLING_SECONDS = 0.3  # of a correction; a quicker one would draw a sawtooth on a steady drift
_FORGETTING = 24  # times as fast, in a long gap
_FAR_OFF = 2.0  # times the signal's size


class EdgeBaseline:
    """It takes a straight line out whole, and shifts a wave by `low_hz` over its frequency, in radians."""

    def __init__(self, fs: float, channels: int, low_hz: float) -> None:
        self._pace, self._settling = 2 * np.pi * low_hz / fs, 1 / (1 + _SETTLING_SECONDS * fs)
        self._longest = longest_bridge(fs)
        self._state = np.zeros((channels, 5))
        self._state[:, _ABSENT] = self._longest

    def correct(self, apart: Floats, offset: Floats, size: Floats) -> None:
        """Take how far each channel lay from the windows' level, as after a step that was missed.

        The windows can be wrong too, so no more than the `offset` that it now has is taken out.
        """
        share = 1 - (_FAR_OFF * size / np.maximum(np.abs(apart), _FAR_OFF * size + 1e-300)) ** 2
        self._state[:, _OWED] = np.clip(share * apart, np.minimum(offset, 0), np.maximum(offset, 0))

    def level(self, x: Floats, lost: Flags, due: int) -> Floats:
        """The pending samples less their baseline."""
        if not self._pace:
            return x
        x, lost = np.ascontiguousarray(x), np.ascontiguousarray(lost)
        return _level(x, lost, due, self._state, self._pace, self._settling, self._longest)


@kernel
def _level(
    x: Floats, lost: Flags, due: int, state: Floats, pace: float, settling: float, longest: int
) -> Floats:
    levelled = np.zeros(x.shape)
    for n in range(len(x)):
        level, slope, age, absent, owed = state[n, 0], state[n, 1], state[n, 2], state[n, 3], state[n, 4]
        for t in range(x.shape[1]):
            absent = absent + 1 if lost[n, t] else 0.0
            if absent > longest:  # it may come back at any level, so the old one is forgotten
                age, slope, owed = age * (1 - settling) ** _FORGETTING, 0.0, 0.0
            else:
                age = min(age, 1 / pace) + 1
            level += slope + settling * owed
            owed -= settling * owed
            # While it is young, it is the mean of all that it has seen.
            step = (x[n, t] - level) / max(age, 1.0)
            levelled[n, t] = x[n, t] - level - (step if age <= 1 else step / 2)
            level += step
            slope += step * pace / 4 if age > 1 / pace else 0.0
            if t == due - 1:
                state[n, 0], state[n, 1], state[n, 2] = level, slope, age
                state[n, _ABSENT], state[n, _OWED] = absent, owed
    return levelled
