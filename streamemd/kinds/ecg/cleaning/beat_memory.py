"""What earlier beats of the same shape predict for a new one."""

from collections import deque
from statistics import fmean, median_high
from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.kinds.ecg.beat import Beat
from streamemd.kinds.ecg.cleaning.st_level import refit_st
from streamemd.kinds.ecg.cleaning.templates import add_faded, average, compare, likenesses, refit_p, refit_qrs

_REMEMBERED = 40
_IN_HAND = _REMEMBERED  # one more row, for the beat that is being predicted
_ALIKE = 0.05  # of the best likeness: the beats whose ST levels are compared
_FORGETTING = 0.97  # a beat's weight against the next one's
# In seconds about R:
_BEFORE, _AFTER = 0.36, 0.9
_QRS_REACH = 0.09
_SLACK = 0.02  # by which two beats' R marks may disagree
_BLEND = 0.02  # half the cross-fade between neighbours
_LEVEL = 0.02  # of the PR segment, which is taken as zero
_LONGEST_INTERVAL = 1.5  # a longer rest changes a beat no further
_SHARE_BEFORE = 0.4  # of the interval that leads up to a beat


class Stretch(NamedTuple):
    """The samples that one beat owns, from just before its P wave to the next beat's, with the fades."""

    r: int
    qrs_on: int
    qrs_off: int
    interval: float  # since the beat before, in seconds
    first: int
    stop: int


class BeatMemory:
    """The last beats of one lead, each in a row with R at the same place."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._before, self._after, self._reach, self._slack, self._blend, self._level_length = (
            max(round(seconds * fs), 1) for seconds in (_BEFORE, _AFTER, _QRS_REACH, _SLACK, _BLEND, _LEVEL)
        )
        self._beats = np.zeros((_REMEMBERED + 1, self._before + self._after))
        self._spans = np.zeros((_REMEMBERED + 1, 2), np.int64)  # the part of each row that is filled
        self._numbers = [-1] * _REMEMBERED  # each one's R, as a sample number
        self._recency, self._intervals = np.zeros((2, _REMEMBERED))
        self._levels: deque[float] = deque(maxlen=_REMEMBERED)
        self._count, self._newest_number, self._level = 0, -1, 0.0

    def stretches(self, beats: list[Beat], begin: int) -> list[Stretch]:
        """Of the beats that could reach past `begin`."""
        found, following, most = [], 2**62, self._before - self._blend
        for n in reversed(range(len(beats))):
            beat = beats[n]
            if beat.r + self._after <= begin:
                break
            interval = beat.r - beats[n - 1].r if n else 2**40
            first = beat.r - min(int(_SHARE_BEFORE * interval), most)
            seconds, stop = (
                min(interval / self._fs, _LONGEST_INTERVAL),
                min(beat.r + self._after, following + self._blend),
            )
            found.append(Stretch(beat.r, beat.qrs_on, beat.qrs_off, seconds, first - self._blend, stop))
            following = first
        return found[::-1]

    def is_new(self, number: int) -> bool:
        return number > self._newest_number

    def learn(self, lead: Floats, first_number: int, beat: Stretch) -> None:
        """Remember a beat. `first_number` is the number of the lead's first sample."""
        if min(beat.r - self._reach - self._slack, beat.qrs_on - self._level_length) < 0:
            return
        slot = self._count % _REMEMBERED
        self._store(slot, lead, beat)
        self._intervals[slot] = beat.interval
        self._recency *= _FORGETTING
        self._recency[slot] = 1.0
        self._numbers[slot] = self._newest_number = first_number + beat.r
        self._levels.append(fmean(lead[beat.qrs_on - self._level_length : beat.qrs_on].tolist()))
        self._count += 1
        self._level = median_high(self._levels)

    def predict(
        self, lead: Floats, first_number: int, beat: Stretch, templates: Floats, trusts: Floats
    ) -> None:
        """Add the beat's template, with its PR segment at zero, and note how far each sample has one."""
        r, reach, origin, fade = beat.r, self._reach, beat.r - self._before, 2 * self._blend
        count, first, stop = min(self._count, _REMEMBERED), max(beat.first, 0), min(beat.stop, len(lead))
        if not count or r < reach or r + reach >= len(lead) or stop - first < 2 * fade:
            return
        beats, qrs = self._beats[:count], lead[r - reach : r + reach + 1]
        misfits, shifts = compare(qrs, beats, self._before - reach, self._slack)
        if first_number + r in self._numbers:
            misfits[self._numbers.index(first_number + r)] = np.inf
        likeness = likenesses(misfits, self._intervals, beat.interval)
        if not (best := likeness.max()):
            return
        weights = likeness * self._recency[:count]
        template, trust = average(beats, self._spans, weights, shifts)
        template -= self._level

        p_on = max(first, origin + int((trust > 0).argmax())) + fade
        if beat.qrs_on - p_on > 4:
            p_wave = template[p_on - origin : beat.qrs_on - origin]
            refit_p(p_wave, lead[p_on : beat.qrs_on], beats, self._spans, p_on - origin, weights)
        refit_qrs(template[self._before - reach : self._before + reach + 1], qrs)
        self._store(_IN_HAND, lead, beat)
        newest_first = (self._count - 1 - np.arange(count)) % _REMEMBERED
        alike = np.concatenate([[_IN_HAND], newest_first[likeness[newest_first] > _ALIKE * best]])
        refit_st(
            template, self._beats, self._spans, alike, beat.qrs_on - origin, beat.qrs_off - origin, self._fs
        )

        owned = slice(first - origin, stop - origin)
        add_faded(template[owned], trust[owned], templates[first:stop], fade, stop < len(lead))
        trusts[first:stop] = trust[owned]

    def _store(self, slot: int, lead: Floats, beat: Stretch) -> None:
        origin, first, stop = beat.r - self._before, max(beat.first, 0), min(beat.stop, len(lead))
        self._beats[slot] = 0
        self._beats[slot, first - origin : stop - origin] = lead[first:stop]
        self._spans[slot] = first - origin, stop - origin
