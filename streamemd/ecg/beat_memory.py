"""What earlier beats of the same shape predict for a new one."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Rows
from .templates import average, compare, refit_p, refit_qrs

_REMEMBERED = 40
_FORGETTING = 0.97  # a beat's weight against the next one's
# In seconds about R:
_BEFORE, _AFTER = 0.36, 0.9
_QRS_REACH = 0.09
_SLACK = 0.02  # by which two beats' R marks may disagree
_BLEND = 0.02  # half the cross-fade between neighbours
_LEVEL = 0.02  # of the PR segment, which is taken as zero
_SHARE_BEFORE = 0.4  # of the interval that leads up to a beat

_UNLIKE = 0.3  # a misfit above this share of the QRS's energy is another shape, whatever the noise
_SAME_SHAPE = 0.03  # and one this much above the best is the same
_SPREAD = 0.6  # more is allowed in noise: this times the best misfit


class Stretch(NamedTuple):
    """The samples that one beat owns, from just before its P wave to the next beat's, with the fades."""

    r: int
    qrs_on: int
    first: int
    stop: int


class BeatMemory:
    """The last beats of one lead, each in a row with R at the same place."""

    def __init__(self, fs: float) -> None:
        self._before, self._after, self._reach, self._slack, self._blend, self._level_length = (
            max(round(seconds * fs), 1) for seconds in (_BEFORE, _AFTER, _QRS_REACH, _SLACK, _BLEND, _LEVEL)
        )
        self._beats = np.zeros((_REMEMBERED, self._before + self._after))
        self._spans = np.zeros((_REMEMBERED, 2), np.int64)  # the part of each row that is filled
        self._numbers = np.full(_REMEMBERED, -1)  # each one's R, as a sample number
        self._weights, self._levels = np.zeros((2, _REMEMBERED))
        self._fade = (np.arange(2 * self._blend) + 0.5) / (2 * self._blend)
        self._count, self._newest, self._level = 0, -1, 0.0

    def stretches(self, beats: Rows) -> list[Stretch]:
        r, most = beats["r"].tolist(), self._before - self._blend
        firsts = [
            at - min(int(_SHARE_BEFORE * (at - last)), most)
            for last, at in zip([-(2**40), *r], r, strict=False)
        ]
        return [
            Stretch(at, qrs_on, first - self._blend, min(at + self._after, following + self._blend))
            for at, qrs_on, first, following in zip(
                r, beats["qrs_on"].tolist(), firsts, [*firsts[1:], 2**62], strict=False
            )
        ]

    def is_new(self, number: int) -> bool:
        return number > self._newest

    def learn(self, lead: Floats, start: int, beat: Stretch) -> None:
        """Remember a beat. `start` is the number of the lead's first sample."""
        if min(beat.r - self._reach - self._slack, beat.qrs_on - self._level_length) < 0:
            return
        slot, origin = self._count % _REMEMBERED, beat.r - self._before
        first, stop = max(beat.first, 0), min(beat.stop, len(lead))
        self._beats[slot] = 0
        self._beats[slot, first - origin : stop - origin] = lead[first:stop]
        self._spans[slot] = first - origin, stop - origin
        self._weights *= _FORGETTING
        self._weights[slot] = 1.0
        self._numbers[slot] = self._newest = start + beat.r
        self._levels[slot] = lead[beat.qrs_on - self._level_length : beat.qrs_on].sum() / self._level_length
        self._count += 1
        self._level = np.sort(self._levels[: self._count])[min(self._count, _REMEMBERED) // 2]

    def predict(self, lead: Floats, start: int, beat: Stretch, into: Floats) -> float:
        """Add the beat's template to `into`, with its PR segment at zero. Returns how many beats made it."""
        r, reach, origin, known = beat.r, self._reach, beat.r - self._before, slice(self._count)
        if not self._count or r < reach or r + reach >= len(lead):
            return 0.0
        beats, qrs = self._beats[known], lead[r - reach : r + reach + 1]
        misfits, shifts = compare(qrs, beats, self._before - reach, self._slack)
        if not self.is_new(start + r):
            misfits[self._numbers[known] == start + r] = np.inf
        best = misfits.min()
        if best > _UNLIKE:
            return 0.0
        likeness = np.exp(-(((misfits - best) / (_SAME_SHAPE + _SPREAD * best)) ** 2))
        weights = self._weights[known] * likeness * (likeness > 0.02)
        template, behind = average(beats, self._spans, weights, shifts)
        template -= self._level

        filled = behind.nonzero()[0]
        first, stop = (
            max(beat.first, origin + filled[0], 0),
            min(beat.stop, origin + filled[-1] + 1, len(lead)),
        )
        if stop - first < 2 * len(self._fade):
            return 0.0
        p_on = first + len(self._fade)
        if beat.qrs_on - p_on > 4:
            peers = weights * (self._spans[known, 0] <= p_on - origin)
            refit_p(
                template[p_on - origin : beat.qrs_on - origin],
                lead[p_on : beat.qrs_on],
                beats,
                p_on - origin,
                peers,
            )
        refit_qrs(template[self._before - reach : self._before + reach + 1], qrs)

        template = template[first - origin : stop - origin]
        template[: len(self._fade)] *= self._fade
        if stop < len(lead):
            template[-len(self._fade) :] *= self._fade[::-1]
        into[first:stop] += template
        return float(weights.sum() ** 2 / (weights @ weights))
