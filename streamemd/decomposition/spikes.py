"""The median spike detector (Yang 2020, 2.5), and how far each spike reaches."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Flags, Floats, Indices
from .envelopes import find_extrema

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


def mark_spans(length: int, spans: Indices) -> Flags:
    """True from the first to the last sample of each row, both included."""
    marked = np.zeros(length, np.bool_)
    for first, last in spans:
        marked[max(first, 0) : max(last + 1, 0)] = True
    return marked
