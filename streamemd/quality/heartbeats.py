"""What an ECG's beats tell of it. Every signal here is band-limited and sampled at RATE."""

import numpy as np

from streamemd.arrays import Floats, Indices
from streamemd.quality.quantile import quantile

RATE = 125.0
_BEAT = np.arange(round(-0.25 * RATE), round(0.45 * RATE))  # from the P wave to the T wave's end
_RECENT = round(3.5 * RATE)
_QUIETEST = 0.25  # the share of the time that even a fast heart is nearly still
_RHYTHM = 4.0  # seconds
_RESTLESS = 0.125
_FIBRILLATION = (2.5, 8.0)  # Hz


def noise_ratio(ecg: Floats, beats: Indices, span: slice) -> float:
    """Return the noise's size over a typical beat's. What does not repeat from beat to beat is noise.

    Each beat is compared with the one most like it, so bigeminy is not noise, and medians keep a
    lone ectopic beat from counting.
    """
    # Noise leaves no part of a span quiet. This alone has to serve until two beats are in.
    unrest = quantile(np.abs(np.diff(ecg[span])), _QUIETEST)
    whole = beats[(beats + _BEAT[0] >= 0) & (beats + _BEAT[-1] < len(ecg))]
    if len(whole) < 2:
        return 2 * unrest / ecg.std()

    places = whole[:, None] + _BEAT
    shapes = ecg[places]
    recent = np.flatnonzero(whole >= min(len(ecg) - _RECENT, whole[-1]))
    differences = np.abs(shapes[recent, None] - shapes)
    unlikeness = differences.sum(axis=2)
    unlikeness[np.arange(len(recent)), recent] = np.inf
    mismatch = differences[np.arange(len(recent)), unlikeness.argmin(axis=1)]

    # A burst too short to move the median must show both ways: an ectopic beat only differs, and a
    # racing heart is only restless.
    in_span = mismatch[(places[recent] >= span.start) & (places[recent] < span.stop)]
    burst = min(3 * unrest, 2 * quantile(in_span, _QUIETEST)) if len(in_span) else 2 * unrest
    size = quantile(shapes.std(axis=1), 0.5)
    return max(quantile(mismatch, 0.5), burst) / size if size else np.inf


def is_fibrillating(ecg: Floats) -> bool:
    """Tell whether the last seconds are one unresting oscillation, as in ventricular fibrillation."""
    ecg = ecg[-round(_RHYTHM * RATE) :]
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
    peak = frequency[np.argmax(power * (frequency > slowest))]
    in_band = between(slowest, fastest) > 0.5 * power.sum()
    return bool(in_band and between(0.7 * peak, 1.4 * peak) > 0.55 * between(2, RATE))
