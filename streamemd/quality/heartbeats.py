"""What an ECG's beats tell of it. Every signal here is band-limited and sampled at RATE."""

import math

import numpy as np

from streamemd.arrays import Floats, Indices
from streamemd.quality.quantile import quantile

RATE = 125.0
_BEAT = np.arange(round(-0.12 * RATE), round(0.3 * RATE))  # short, to keep its neighbours out
_RECENT = round(3.5 * RATE)
_SWING = 4  # samples
_QUIETEST = 0.25  # the share of the time that even a fast heart is nearly still
_TO_DEVIATION = 2.7  # from those quantiles to the standard deviation of white noise in the band
_BURST_WEIGHT = 0.55  # one span is thin evidence
RHYTHM = 4.0  # seconds
_RESTLESS = 0.125
_FIBRILLATION = (2.5, 8.0)  # Hz


def noise_ratio(ecg: Floats, beats: Indices, span: slice, band_share: float) -> float:
    """Return the noise's standard deviation over the signal's, roughly.

    Noise makes beats differ, and leaves no moment still. An arrhythmia does only the first and a racing
    heart only the second, so the measure is the geometric mean of the two. ``band_share`` is how much of
    the QRS's band a slow rate has left; the QRS is that much less steep.
    """
    slope, size = np.abs(np.diff(ecg)), float(ecg.std())
    unrest = quantile(slope[-_RECENT:], _QUIETEST)
    whole = beats[(beats + _BEAT[0] >= 0) & (beats + _BEAT[-1] < len(ecg))]
    if len(whole) < 2:
        return _TO_DEVIATION * unrest / size

    places = whole[:, None] + _BEAT
    shapes = ecg[places]
    shapes -= shapes.mean(axis=1, keepdims=True)
    first_recent = min(int(np.searchsorted(whole, len(ecg) - _RECENT)), len(whole) - 1)
    mismatch = _mismatch(shapes, first_recent)
    # An artefact must not pass for a stronger signal.
    size = min(size, 2 * math.sqrt(quantile((shapes**2).mean(axis=1), 0.5)))
    if not size:
        return math.inf
    # Electrode motion is too slow to show from one sample to the next. Slow waves that a sharp QRS
    # towers over, as in atrial fibrillation, do less harm.
    steepest = quantile(slope[places[:, :-1]].max(axis=1), 0.5) / band_share
    swing = quantile(np.abs(ecg[_SWING:] - ecg[:-_SWING])[-_RECENT:], _QUIETEST)
    unrest = max(unrest, swing * size / max(2 * size, steepest))
    lasting = math.sqrt(unrest * quantile(mismatch, _QUIETEST))

    places = places[first_recent:, 1:-1]
    in_span = mismatch[(places >= span.start) & (places < span.stop)]
    unrest = quantile(slope[span.start : span.stop - 1], _QUIETEST)
    burst = math.sqrt(unrest * quantile(in_span, _QUIETEST)) if len(in_span) else unrest
    return _TO_DEVIATION * max(lasting, _BURST_WEIGHT * burst) / size


def _mismatch(shapes: Floats, first: int) -> Floats:
    """How far each beat from ``first`` on lies, sample by sample, from the other beat most like it."""
    differences = shapes[first:, None] - shapes
    unlikeness, rows = np.abs(differences).sum(axis=2), np.arange(len(differences))
    unlikeness[rows, first + rows] = np.inf
    nearest = unlikeness.argmin(axis=1)
    difference = differences[rows, nearest]
    # Beats are placed only to the nearest sample: take out what a small shift in time would explain.
    both = shapes[first:] + shapes[nearest]
    slope, difference = both[:, 2:] - both[:, :-2], difference[:, 1:-1]
    shift = (difference * slope).sum(axis=1) / np.maximum((slope**2).sum(axis=1), np.finfo(float).tiny)
    return np.abs(difference - shift[:, None] * slope)


def is_fibrillating(ecg: Floats, suspected: bool) -> bool:
    """Tell whether the last seconds are one unresting oscillation, as in ventricular fibrillation.

    Fibrillation slows and spreads as it lasts, until its spectrum is that of electrode motion. That
    form counts only if fibrillation is ``suspected`` on other grounds.
    """
    ecg = ecg[-round(RHYTHM * RATE) :]
    if len(ecg) < RATE:
        return False
    # Between organised beats the slope falls nearly to nothing.
    slope = np.convolve(np.abs(np.diff(ecg)), np.ones(5), "valid")
    if quantile(slope, _QUIETEST) <= _RESTLESS * quantile(slope, 0.97):
        return False
    # Noise never rests either, but its spectrum is broad.
    power = np.abs(np.fft.rfft(ecg * np.sin(np.linspace(0, np.pi, len(ecg))))) ** 2
    frequency = np.fft.rfftfreq(len(ecg), 1 / RATE)

    def between(low: float, high: float) -> float:
        return power[(frequency > low) & (frequency < high)].sum()

    slowest, fastest = _FIBRILLATION
    if suspected and between(0, fastest) > 0.85 * power.sum():
        return True
    peak = frequency[np.argmax(power * (frequency > slowest))]
    in_band = between(slowest, fastest) > 0.5 * power.sum()
    return bool(in_band and between(0.7 * peak, 1.4 * peak) > 0.55 * between(2, RATE))
