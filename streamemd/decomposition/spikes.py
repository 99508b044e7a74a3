"""The median spike detector (Yang 2020, 2.5), and how far each spike reaches."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamemd.base.arrays import Flags, Floats, Indices, Limits
from streamemd.base.checks import positive, whole
from streamemd.base.errors import StreamemdError
from streamemd.decomposition.sifting.envelopes import find_extrema

_LEAST_EXCESS = 0.2  # of the median swing; among near-equal peaks, sampling jitter would pass for a spike
_FLANK = 0.3  # a flank ends where its slope falls below this share of its steepest
_BATCH = 50_000


def detect_spikes(x: Floats, window: int, threshold: float) -> Indices:
    """Extrema more than `threshold` deviations beyond the median of `window` neighbours of their kind."""
    extrema = find_extrema(x)
    if len(extrema) < 3:
        return extrema[:0]
    floor = _LEAST_EXCESS * np.median(np.abs(np.diff(x[extrema])))
    found = []
    for first in (0, 1):
        at = extrema[first::2]
        heights = x[at] * np.sign(x[extrema[first]] - x[extrema[1 - first]])
        size = min(window + 1, len(at))
        groups = sliding_window_view(heights, size)
        batches = [groups[i : i + _BATCH] for i in range(0, len(groups), _BATCH)]
        limits = np.concatenate(
            [np.median(batch, axis=1) + np.maximum(threshold * batch.std(axis=1), floor) for batch in batches]
        )
        found.append(at[heights > limits[np.clip(np.arange(len(at)) - size // 2, 0, len(groups) - 1)]])
    return np.sort(np.concatenate(found))


def _foot(x: Floats, peak: int, step: int, side: float) -> int:
    steepest, at = 0.0, peak
    while 0 <= at + step < len(x):
        fall = side * (x[at] - x[at + step])
        if fall < _FLANK * steepest:
            break
        steepest, at = max(steepest, fall), at + step
    return at


def spike_feet(x: Floats, peaks: Indices) -> Indices:
    """For each peak, a row with the samples on which its two flanks end."""
    feet = np.zeros((len(peaks), 2), np.int64)
    for row, peak in enumerate(peaks):
        around = x[max(peak - 3, 0) : peak + 4]
        side = 1.0 if x[peak] >= around.mean() else -1.0
        feet[row] = _foot(x, peak, -1, side), _foot(x, peak, 1, side)
    return feet


def spike_spans(x: Floats, spikes: Any, window: int, threshold: float) -> Indices:
    """A row `(first, last)` for each spike, from a user's rows or peaks, or by detection if None."""
    window, threshold = whole("window", window, 2, 1000), positive("threshold", threshold)
    if spikes is None:
        return spike_feet(x, detect_spikes(x, window, threshold))
    try:
        given = np.asarray(spikes)
    except ValueError:
        given = np.asarray(None)
    if not given.size:
        return np.zeros((0, 2), np.int64)
    if given.dtype.kind not in "iu" or given.shape[1:] not in ((), (2,)):
        raise StreamemdError("positions must be whole sample numbers: a list of peaks, or rows (first, last)")
    if given.min() < 0 or given.max() >= len(x) or (given.ndim == 2 and (given[:, 0] > given[:, 1]).any()):
        raise StreamemdError(f"positions must lie from 0 to {len(x) - 1}, with each first before its last")
    given = given.astype(np.int64)
    return given if given.ndim == 2 else spike_feet(x, given.ravel())


def spike_slopes(x: Floats, spans: Indices) -> Floats:
    """For each spike, the mean slope of its gentler flank, in units a sample."""
    slopes = np.zeros(len(spans))
    for row, (first, last) in enumerate(spans):
        heights = np.abs(x[first : last + 1] - np.linspace(x[first], x[last], last + 1 - first))
        peak = int(heights.argmax())
        slopes[row] = heights[peak] / max(peak, last - first - peak, 1)
    return slopes


def mark_spans(length: int, spans: Limits) -> Flags:
    """True from the first to the last sample of each row, both included."""
    marked = np.zeros(length, np.bool_)
    for first, last in spans:
        marked[max(first, 0) : max(last + 1, 0)] = True
    return marked
