"""What an ECG's beats tell of it. Every signal here is band-limited and sampled at RATE."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from streamemd.base.arrays import Floats, Indices
from streamemd.kernels.compiling import inner, kernel
from streamemd.kernels.numerics import deviation, ranked

RATE = 125.0
_BEFORE, _AFTER = round(0.12 * RATE), round(0.3 * RATE)  # a beat is short, to keep its neighbours out
_RECENT = round(3.5 * RATE)
_SWING = 4  # samples
_QUIETEST = 0.25  # the share of the time that even a fast heart is nearly still
_TO_DEVIATION = 2.7  # from those quantiles to the standard deviation of white noise in the band
_BURST_WEIGHT = 0.55  # one span is thin evidence


@kernel
def _quietest(values: Floats) -> float:
    return ranked(values, int(_QUIETEST * (len(values) - 1)))


@inner
def _changes(x: Floats, lag: int) -> Floats:
    sizes, later = np.zeros(max(len(x) - lag, 0)), x[lag:]
    for t in range(len(sizes)):
        sizes[t] = abs(later[t] - x[t])
    return sizes


def noise_ratio(ecg: Floats, beats: Sequence[int], span: slice, band_share: float) -> float:
    """Return the noise's standard deviation over the signal's, roughly.

    Noise makes beats differ, and leaves no moment still. An arrhythmia does only the first and a racing
    heart only the second, so the measure is the geometric mean of the two. ``band_share`` is how much of
    the QRS's band a slow rate has left; the QRS is that much less steep.
    """
    recent, size = max(len(ecg) - _RECENT, 0), deviation(ecg)
    quiet_slope = _quiet_slope(ecg[-_RECENT - 1 :], 1)
    starts = [beat - _BEFORE for beat in beats if _BEFORE <= beat <= len(ecg) - _AFTER]
    if len(starts) < 2:
        return _TO_DEVIATION * quiet_slope / size

    shapes = np.empty((len(starts), _BEFORE + _AFTER))
    power, steepest = _cut_beats(ecg, np.array(starts), shapes)
    # An artefact must not pass for a stronger signal.
    size = min(size, 2 * math.sqrt(power))
    if not size:
        return math.inf
    first_recent = min(bisect_left(starts, recent - _BEFORE), len(starts) - 1)
    mismatch = _mismatch(shapes, first_recent)
    # Electrode motion is too slow to show from one sample to the next. Slow waves that a sharp QRS
    # towers over, as in atrial fibrillation, do less harm.
    swing = _quiet_slope(ecg[-_RECENT - _SWING :], _SWING)
    quiet_slope = max(quiet_slope, swing * size / max(2 * size, steepest / band_share))
    lasting = math.sqrt(quiet_slope * _quietest(mismatch.ravel()))

    in_span = np.concatenate(
        [
            row[max(span.start - start - 1, 0) : max(span.stop - start - 1, 0)]
            for row, start in zip(mismatch, starts[first_recent:], strict=True)
        ]
    )
    quiet_slope = _quiet_slope(ecg[span], 1)
    burst = math.sqrt(quiet_slope * _quietest(in_span)) if len(in_span) else quiet_slope
    return _TO_DEVIATION * max(lasting, _BURST_WEIGHT * burst) / size


@kernel
def _quiet_slope(x: Floats, lag: int) -> float:
    """How much the signal changes over ``lag`` samples when it is at its stillest."""
    return _quietest(_changes(x, lag))


@kernel
def _cut_beats(ecg: Floats, starts: Indices, shapes: Floats) -> tuple[float, float]:
    """Fill ``shapes`` with the beats less their means. Return the median power and the median top slope."""
    count, length = shapes.shape
    powers, slopes = np.zeros(count), np.zeros(count)
    for j in range(count):
        beat, mean = ecg[starts[j] :], ecg[starts[j]]
        for t in range(1, length):
            mean += beat[t]
            slopes[j] = max(slopes[j], abs(beat[t] - beat[t - 1]))
        for t in range(length):
            shapes[j, t] = beat[t] - mean / length
            powers[j] += shapes[j, t] * shapes[j, t] / length
    return ranked(powers, (count - 1) // 2), ranked(slopes, (count - 1) // 2)


@kernel
def _mismatch(shapes: Floats, first: int) -> Floats:
    """How far each beat from ``first`` on lies, sample by sample, from the other beat most like it."""
    count, length = shapes.shape
    found, slope = np.zeros((count - first, length - 2)), np.zeros(length - 2)
    for j in range(first, count):
        beat, nearest, least = shapes[j], 0, np.inf
        for other in range(count):
            unlikeness = 0.0
            for t in range(length):
                unlikeness += abs(beat[t] - shapes[other, t])
            if other != j and unlikeness < least:
                nearest, least = other, unlikeness
        # Beats are placed only to the nearest sample: take out what a small shift in time would explain.
        like, row, along, steepness = shapes[nearest], found[j - first], 0.0, 1e-300
        for t in range(length - 2):
            row[t], slope[t] = beat[t + 1] - like[t + 1], beat[t + 2] + like[t + 2] - beat[t] - like[t]
            along, steepness = along + row[t] * slope[t], steepness + slope[t] * slope[t]
        for t in range(length - 2):
            row[t] = abs(row[t] - along / steepness * slope[t])
    return found
