"""Marks the limits of the P waves, QRS complexes and T waves in one lead.

A small trained network gives each instant's chance of lying in each wave; the limits are read off those.
"""

from bisect import bisect_left
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Floats, Indices, Rows, runs
from streamemd.kernels.network import trained, view_of
from streamemd.kinds.ecg.beat import Beat, Wave
from streamemd.kinds.ecg.waves.limits import chances_of, expected_limits, find_waves, peak_of

RATE = 250.0  # Hz, of the network
CONTEXT = 1024  # samples at that rate that it is shown, at least
LONGEST_PR_SECONDS = 0.48

_NAMES = ("qrs_on", "qrs_off", "p_on", "p_peak", "p_off", "t_on", "t_peak", "t_off")
MARKS = np.dtype([(name, np.int64) for name in _NAMES])

# In samples at RATE:
_BEFORE, _AFTER = 650, 375  # context around what is marked
_QRS_SLACK = 12  # between r and a QRS that is to be its own
_QRS_REACH = 50
_USUAL_HALF_QRS = 11
_P_REACH = round(LONGEST_PR_SECONDS * RATE)
_T_REACH = 175  # after the QRS
_T_CLEARANCE = 8  # from the lead's end, or the wave may go on beyond it

# Chances:
_P_THRESHOLD = 0.85  # high, because in noise the network leans on the rhythm and expects one
_T_THRESHOLD = 0.5
_QRS_THRESHOLD = 0.3
_IN_QRS = 0.8
_ABSENT = Wave(-1, -1, -1)


class Span(NamedTuple):
    """Of a wave, in the network's samples."""

    onset: float
    offset: float


def delineate(lead: Floats, fs: float, r: Indices) -> Rows:
    """Mark the waves of the beats at `r`.

    Parameters
    ----------
    lead : (n,) array
        Finite samples in any unit, baseline and all. Give 3 s before the beats and 1 s after, if there are.
    fs : float
        Sampling rate in Hz.
    r : int array
        An index into `lead` within each beat's QRS.

    Returns
    -------
    structured array
        A row of `MARKS` for each beat: indices into `lead`, -1 for a wave that is absent or not wholly in
        view. ``qrs_on <= r <= qrs_off`` always; where the lead shows no QRS, a usual width is assumed.
        ``p_on < p_peak < p_off <= qrs_on`` and ``qrs_off <= t_on < t_peak < t_off``.
    """
    if not len(r):
        return np.empty(0, MARKS)
    reading = Reading(lead, fs, int(r.min()), int(r.max()))
    return np.array([attrgetter(*_NAMES)(reading.beat(int(each))) for each in r], MARKS)


class Reading:
    """What the network makes of the waves around samples `first` to `last` of a lead."""

    def __init__(self, lead: Floats, fs: float, first: int, last: int) -> None:
        self._lead, step = np.ascontiguousarray(lead, np.float64), fs / RATE
        stop = min(len(lead), max(int(last + _AFTER * step), int(CONTEXT * step)))
        start = max(0, min(int(first - _BEFORE * step), stop - int(CONTEXT * step)))
        view = view_of(self._lead[start:stop], fs, RATE)
        skipped = max(0, int(view.from_lead(first - start)) - 2 * _QRS_REACH - _P_REACH)
        self._origin, self._step = start + view.to_lead(skipped), step
        logits = trained(__package__)(view.values, skipped)
        _, p, self._qrs, t, p_on_t = np.zeros(logits.shape) if view.is_flat else chances_of(logits)
        self._p, self._t = p + p_on_t, t + p_on_t
        self._p_spans = _spans(self._p, 0, len(p), _P_THRESHOLD)
        self._qrs_onsets: list[int] = runs(self._qrs > _IN_QRS)[:, 0].tolist()

    def beat(self, r: int) -> Beat:
        at = self._in_view(r)
        low = max(at - _QRS_SLACK, 0)
        peak = low + int(self._qrs[low : at + _QRS_SLACK + 1].argmax())
        qrs = Span(at - _USUAL_HALF_QRS, at + _USUAL_HALF_QRS)
        if shows_qrs := bool(self._qrs[peak] >= _QRS_THRESHOLD):
            qrs = Span(*expected_limits(self._qrs, peak, max(at - _QRS_REACH, 0), at + _QRS_REACH))
        onset, offset = self._in_lead(qrs)
        qrs_on, qrs_off = min(onset, r), max(offset, r)
        p = self._wave(self._p_before(qrs.onset), 0, qrs_on)
        t = self._wave(self._t_after(qrs.offset), qrs_off, len(self._lead))
        return Beat(r, qrs_on, qrs_off, *p, *t, shows_qrs=shows_qrs)

    def chance_of_p(self, index: int) -> float:
        """That a sample lies in a P wave; 0 where none would be marked."""
        chance = float(self._p[min(self._in_view(index), len(self._p) - 1)])
        return chance if chance >= _P_THRESHOLD else 0.0

    def lone_p_waves(self, beats: Sequence[Beat]) -> list[Wave]:
        """Those that lead no QRS in view: neither of `beats`, nor one that the beat detector passed over."""
        onsets = self._qrs_onsets + [self._in_view(b.qrs_on) for b in beats if b.qrs_on > self._origin]
        leading = {self._p_before(onset) for onset in onsets}
        waves = [self._wave(span, 0, len(self._lead)) for span in self._p_spans if span not in leading]
        return [
            wave
            for wave in waves
            if wave != _ABSENT and not any(wave.on <= b.qrs_off and b.qrs_on <= wave.off for b in beats)
        ]

    def _p_before(self, qrs_on: float) -> Span | None:
        """The last P wave between the previous QRS and this one."""
        earlier = bisect_left(self._qrs_onsets, qrs_on - _QRS_SLACK)
        low = max(qrs_on - _P_REACH, self._qrs_onsets[earlier - 1] if earlier else -1)
        found = [span for span in self._p_spans if span.onset > low and span.onset + span.offset < 2 * qrs_on]
        return max(found) if found else None

    def _t_after(self, qrs_off: float) -> Span | None:
        """The longest T wave between this QRS and the next."""
        low = round(qrs_off)
        high = min([low + _T_REACH, *(onset for onset in self._qrs_onsets if onset > low + _QRS_SLACK)])
        spans = _spans(self._t, low, high, _T_THRESHOLD)
        if not spans or spans[-1].offset > len(self._t) - _T_CLEARANCE:
            return None
        return max(spans, key=lambda span: span.offset - span.onset)

    def _wave(self, span: Span | None, low: int, high: int) -> Wave:
        """Kept between `low` and `high`."""
        if span is None:
            return _ABSENT
        onset, offset = self._in_lead(span)
        onset, offset = max(onset, low), min(offset, high)
        if offset - onset < 2 or onset <= self._step:  # too short, or cut by the lead's start
            return _ABSENT
        return Wave(onset, onset + peak_of(self._lead[onset : offset + 1]), offset)

    def _in_view(self, index: int) -> int:
        return max(round((index - self._origin) / self._step), 0)

    def _in_lead(self, span: Span) -> tuple[int, int]:
        onset, offset = round(self._origin + span[0] * self._step), round(self._origin + span[1] * self._step)
        return max(onset, 0), min(offset, len(self._lead) - 1)


def _spans(chance: Floats, low: int, high: int, threshold: float) -> list[Span]:
    return [Span(*limits) for limits in find_waves(chance, low, high, threshold).tolist()]
