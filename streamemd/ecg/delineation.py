"""Marks the limits of the P wave, QRS and T wave of given beats in one lead.

A small trained network gives each instant's chance of lying in each wave; the limits are read off those.
"""

import numpy as np

from streamemd.arrays import Floats, Indices, Rows
from streamemd.ecg.network import trained, view_of
from streamemd.streaming.gaps import runs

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
_SHORTEST_WAVE = 7

_SMOOTHING = 0.01  # seconds either side
_P_THRESHOLD = 0.9
_P_SURE = 0.985
_P_LIKENESS = 0.5  # least height of a doubtful P wave over that of the one before
_T_THRESHOLD = 0.5
_FLANK = 0.3  # the chance at which a wave is taken to end, before its limits are refined

Span = tuple[float, float]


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
    marks = np.full(len(r), -1, MARKS)
    if not len(r):
        return marks
    step = fs / RATE
    stop = min(len(lead), max(int(max(r) + _AFTER * step), int(CONTEXT * step)))
    start = max(0, min(int(min(r) - _BEFORE * step), stop - int(CONTEXT * step)))
    view = view_of(lead[start:stop], fs, RATE)
    first = max(0, int(view.from_lead(min(r) - start)) - _QRS_REACH - _P_MEMORY)
    logits = trained("waves")(view.values, first).astype(np.float64)
    chances = np.exp(logits - logits.max(axis=0))
    _, p_chance, qrs_chance, t_chance = chances / chances.sum(axis=0) * view.values.any()

    def in_lead(span: Span) -> tuple[int, int]:
        onset, offset = (start + round(view.to_lead(first + limit)) for limit in span)
        return max(onset, 0), min(offset, len(lead) - 1)

    for row, beat in zip(marks, r, strict=True):
        qrs = _qrs(qrs_chance, max(round(view.from_lead(beat - start)) - first, 0))
        onset, offset = in_lead(qrs)
        qrs_on, qrs_off = row["qrs_on"], row["qrs_off"] = min(onset, beat), max(offset, beat)
        if span := _p_wave(view.linear[first:], p_chance, qrs_chance, qrs[0]):
            onset, offset = in_lead(span)
            if onset > 0:
                row["p_on"], row["p_peak"], row["p_off"] = _with_peak(lead, fs, onset, min(offset, qrs_on))
        if span := _t_wave(t_chance, qrs_chance, qrs[1]):
            onset, offset = in_lead(span)
            if offset < len(lead) - 1 - 2 * step:
                row["t_on"], row["t_peak"], row["t_off"] = _with_peak(lead, fs, max(onset, qrs_off), offset)
    return marks


def _expected_limits(chance: Floats, peak: int, low: int, high: int) -> Span:
    """The mean onset and offset of the wave at `peak`, reading its flanks as distribution functions."""
    rise = np.minimum.accumulate(chance[low : peak + 1][::-1]).sum() / chance[peak]
    fall = np.minimum.accumulate(chance[peak:high]).sum() / chance[peak]
    return peak + 0.5 - float(rise), peak - 0.5 + float(fall)


def _qrs(chance: Floats, r: int) -> Span:
    low = max(r - _QRS_SLACK, 0)
    peak = low + int(chance[low : r + _QRS_SLACK + 1].argmax())
    if chance[peak] < 0.3:
        return r - _USUAL_HALF_QRS, r + _USUAL_HALF_QRS
    return _expected_limits(chance, peak, max(r - _QRS_REACH, 0), r + _QRS_REACH)


def _waves(chance: Floats, low: int, high: int, threshold: float) -> list[Span]:
    spans = []
    for begin, end in runs(chance[low:high] > _FLANK).tolist():
        peak = low + begin + int(chance[low + begin : low + end].argmax())
        if chance[peak] > threshold and end - begin >= _SHORTEST_WAVE:
            spans.append(_expected_limits(chance, peak, low, high))
    return spans


def _p_wave(values: Floats, chance: Floats, qrs_chance: Floats, qrs_on: float) -> Span | None:
    """The last P wave between the previous QRS and this one."""
    high = max(round(qrs_on) + 1, 0)
    low = max(high - _P_REACH, 0)
    if earlier := runs(qrs_chance[low : max(high - _QRS_SLACK, 0)] > 0.8).tolist():
        low += earlier[-1][1]
    spans = _waves(chance, low, high, _P_THRESHOLD)
    if not spans or (len(spans) == 1 and chance[low] > 2 * _FLANK):  # none, or one that is cut short
        return None
    span = spans[-1]
    if chance[_samples(span)].max() > _P_SURE:
        return span
    # In noise the network leans on the rhythm and expects a P wave, so a doubtful one must match the last.
    remembered = max(high - _P_MEMORY, 0)
    before = _waves(chance, remembered, low, _P_THRESHOLD)
    if not before:
        first_beat = not (qrs_chance[remembered:low] > 0.8).any()
        return span if first_beat else None
    last, wave = _bulge(values[_samples(before[-1])], RATE), _bulge(values[_samples(span)], RATE)
    tip = int(np.abs(last).argmax())
    return span if (wave * last[tip]).max() > _P_LIKENESS * last[tip] ** 2 else None


def _t_wave(chance: Floats, qrs_chance: Floats, qrs_off: float) -> Span | None:
    """The longest T wave between this QRS and the next."""
    low = round(qrs_off)
    high = low + _T_REACH
    if later := runs(qrs_chance[low + _QRS_SLACK : high] > 0.8).tolist():
        high = low + _QRS_SLACK + later[0][0]
    return max(_waves(chance, low, high, _T_THRESHOLD), key=lambda span: span[1] - span[0], default=None)


def _samples(span: Span) -> slice:
    """The span, widened to at least three samples."""
    onset = max(round(span[0]) - 1, 0)
    return slice(onset, max(round(span[1]) + 2, onset + 3))


def _bulge(wave: Floats, fs: float) -> Floats:
    """The wave smoothed, less its chord. It loses as many samples at one end as at the other."""
    width = 2 * min(int(_SMOOTHING * fs), (len(wave) - 1) // 4) + 1
    sums = np.concatenate([[0], (wave - wave[0]).cumsum()])
    smooth = (sums[width:] - sums[:-width]) / width
    return smooth - smooth[0] - (smooth[-1] - smooth[0]) * np.arange(len(smooth)) / (len(smooth) - 1)


def _with_peak(lead: Floats, fs: float, onset: int, offset: int) -> tuple[int, int, int]:
    """Onset, peak and offset, the peak being where the wave is furthest from its chord."""
    if offset - onset < 2:
        return -1, -1, -1
    bulge = _bulge(lead[onset : offset + 1], fs)
    lost = (offset + 1 - onset - len(bulge)) // 2
    return onset, onset + lost + 1 + int(np.abs(bulge[1:-1]).argmax()), offset
