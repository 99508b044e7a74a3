"""Marks the limits of the P wave, QRS and T wave of given beats in one lead.

A small trained network gives each instant's chance of lying in each wave; the limits are read off those.
"""

from collections.abc import Sequence

import numpy as np

from streamemd.base.arrays import Floats, Indices, Rows, runs
from streamemd.kernels.network import trained, view_of
from streamemd.kinds.ecg.waves.limits import FLANK, bulge, chances_of, expected_limits, find_waves, furthest

RATE = 250.0  # Hz, of the network
CONTEXT = 1024  # samples at that rate that it is shown, at least

MARKS = np.dtype(
    [(name, np.int64) for name in ("qrs_on", "qrs_off", "p_on", "p_peak", "p_off", "t_on", "t_peak", "t_off")]
)

# In samples at RATE:
_BEFORE, _AFTER = 650, 375  # context around the beats
_QRS_SLACK = 12  # between r and a QRS that is to be its own
_QRS_REACH = 50
_USUAL_HALF_QRS = 11
_P_REACH = 125  # before the QRS
_P_MEMORY = 600
_T_REACH = 175  # after the QRS

_SMOOTHING = 0.01  # seconds either side
_P_THRESHOLD = 0.9
_P_SURE = 0.985
_P_LIKENESS = 0.5  # least height of a doubtful P wave over that of the one before
_T_THRESHOLD = 0.5
_IN_QRS = 0.8  # the chance
_ABSENT = (-1, -1, -1)

Span = Sequence[float]  # onset and offset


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
    return np.array(mark_beats(lead, fs, [int(beat) for beat in r], t_waves=True), MARKS)


def mark_beats(lead: Floats, fs: float, r: Sequence[int], t_waves: bool = False) -> list[tuple[int, ...]]:
    """As `delineate`, in tuples, which end with the P wave unless `t_waves` are asked for."""
    if not r:
        return []
    lead, step = np.ascontiguousarray(lead, np.float64), fs / RATE
    stop = min(len(lead), max(int(max(r) + _AFTER * step), int(CONTEXT * step)))
    view_offset = max(0, min(int(min(r) - _BEFORE * step), stop - int(CONTEXT * step)))
    view = view_of(lead[view_offset:stop], fs, RATE)
    first_in_view = max(0, int(view.from_lead(min(r) - view_offset)) - _QRS_REACH - _P_MEMORY)
    logits = trained(__package__)(view.values, first_in_view)
    _, p_chance, qrs_chance, t_chance = np.zeros(logits.shape) if view.is_flat else chances_of(logits)

    def in_lead(span: Span) -> tuple[int, int]:
        onset, offset = (view_offset + round(view.to_lead(first_in_view + limit)) for limit in span)
        return max(onset, 0), min(offset, len(lead) - 1)

    marks = []
    for beat in r:
        qrs = _qrs(qrs_chance, max(round(view.from_lead(beat - view_offset)) - first_in_view, 0))
        onset, offset = in_lead(qrs)
        qrs_on, qrs_off, p, t = min(onset, beat), max(offset, beat), _ABSENT, _ABSENT
        if span := _p_wave(view.linear[first_in_view:], p_chance, qrs_chance, qrs[0]):
            onset, offset = in_lead(span)
            if onset > 0:
                p = _with_peak(lead, fs, onset, min(offset, qrs_on))
        if t_waves and (span := _t_wave(t_chance, qrs_chance, qrs[1])):
            onset, offset = in_lead(span)
            if offset < len(lead) - 1 - 2 * step:
                t = _with_peak(lead, fs, max(onset, qrs_off), offset)
        marks.append((qrs_on, qrs_off, *p, *(t if t_waves else ())))
    return marks


def _qrs(chance: Floats, r: int) -> Span:
    low = max(r - _QRS_SLACK, 0)
    peak = low + int(chance[low : r + _QRS_SLACK + 1].argmax())
    if chance[peak] < 0.3:
        return r - _USUAL_HALF_QRS, r + _USUAL_HALF_QRS
    return expected_limits(chance, peak, max(r - _QRS_REACH, 0), r + _QRS_REACH)


def _waves(chance: Floats, low: int, high: int, threshold: float) -> list[Span]:
    return find_waves(chance, low, high, threshold).tolist()


def _p_wave(values: Floats, chance: Floats, qrs_chance: Floats, qrs_on: float) -> Span | None:
    """The last P wave between the previous QRS and this one."""
    high = max(round(qrs_on) + 1, 0)
    low = max(high - _P_REACH, 0)
    if len(earlier := (qrs_chance[low : max(high - _QRS_SLACK, 0)] > _IN_QRS).nonzero()[0]):
        low += int(earlier[-1]) + 1
    spans = _waves(chance, low, high, _P_THRESHOLD)
    if not spans or (len(spans) == 1 and chance[low] > 2 * FLANK):  # none, or one that is cut short
        return None
    span = spans[-1]
    if max(chance[_samples(span)].tolist()) > _P_SURE:
        return span
    # In noise the network leans on the rhythm and expects a P wave, so a doubtful one must match the last.
    remembered = max(high - _P_MEMORY, 0)
    before = _waves(chance, remembered, low, _P_THRESHOLD)
    if not before:
        first_beat = not (qrs_chance[remembered:low] > _IN_QRS).any()
        return span if first_beat else None
    last, wave = (bulge(values[_samples(each)], int(_SMOOTHING * RATE)) for each in (before[-1], span))
    tip = furthest(last)
    return span if (wave * last[tip]).max() > _P_LIKENESS * last[tip] ** 2 else None


def _t_wave(chance: Floats, qrs_chance: Floats, qrs_off: float) -> Span | None:
    """The longest T wave between this QRS and the next."""
    low = round(qrs_off)
    high = low + _T_REACH
    if later := runs(qrs_chance[low + _QRS_SLACK : high] > _IN_QRS).tolist():
        high = low + _QRS_SLACK + later[0][0]
    return max(_waves(chance, low, high, _T_THRESHOLD), key=lambda span: span[1] - span[0], default=None)


def _samples(span: Span) -> slice:
    """The span, widened to at least three samples."""
    onset = max(round(span[0]) - 1, 0)
    return slice(onset, max(round(span[1]) + 2, onset + 3))


def _with_peak(lead: Floats, fs: float, onset: int, offset: int) -> tuple[int, int, int]:
    """Onset, peak and offset, the peak being where the wave is furthest from its chord."""
    if offset - onset < 2:
        return _ABSENT
    heights = bulge(lead[onset : offset + 1], int(_SMOOTHING * fs))
    lost = (offset + 1 - onset - len(heights)) // 2
    return onset, onset + lost + furthest(heights), offset
