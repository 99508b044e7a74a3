"""Leads as the trigger network sees them: at its rate, level, without hum or units, from the past alone."""

import math
from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Floats, Indices
from streamemd.kernels.compiling import kernel

RATE = 250.0  # Hz
_SLOWEST_HZ = 1.0
_NOTCH_SHARE = 0.06  # a notch's width over its frequency
_PEAK_SECONDS, _SIZE_SECONDS = 2.0, 3.0
_LARGEST = 10.0  # times the usual peak
# The columns of a channel's state. Each notch has two more.
_INPUT, _LEVEL, _AREA, _PEAK, _SIZE, _AGE, _NOTCHES = range(7)


class Conditioned(NamedTuple):
    """(samples, channels) at RATE."""

    linear: Floats  # in the lead's units
    values: Floats  # free of units, and compressed
    known_numbers: Indices  # of the input sample that completed each


class Conditioner:
    def __init__(self, fs: float, channels: int, hum: tuple[float, ...]) -> None:
        self._fs, self._count = fs, 0
        self._notches = np.array([_notch(hertz / RATE) for hertz in hum]).reshape(-1, 3)
        self._state = np.zeros((channels, _NOTCHES + 2 * len(hum)))
        self._state[:, _INPUT] = np.nan

    def number_of(self, place: float) -> float:
        """Where in the input lies the middle of the sample at this place in the output."""
        return (place + 0.5) * self._fs / RATE

    def push(self, samples: Floats) -> Conditioned:
        """`samples` is (samples, channels), with NaN for a missing one."""
        room = int(len(samples) * RATE / self._fs) + 2
        linear, values = np.zeros((2, room, samples.shape[1]))
        known = np.zeros(room, np.int64)
        made = _condition(samples, self._count, self._fs, self._notches, self._state, linear, values, known)
        self._count += len(samples)
        return Conditioned(linear[:made], values[:made], known[:made])


def _notch(cycles: float) -> tuple[float, float, float]:
    """The zeros' middle coefficient, the poles' radius, and the gain that leaves slow waves as they are."""
    middle, radius = -2 * math.cos(2 * math.pi * cycles), 1 - math.pi * _NOTCH_SHARE * cycles
    return middle, radius, (1 + middle * radius + radius * radius) / (2 + middle)


@kernel
def _condition(
    samples: Floats,
    count: int,
    fs: float,
    notches: Floats,
    state: Floats,
    linear: Floats,
    values: Floats,
    known: Indices,
) -> int:
    step, kept, made = fs / RATE, np.exp(-2 * np.pi * _SLOWEST_HZ / fs), 0
    for channel in range(len(state)):
        own, made = state[channel], 0
        for t in range(len(samples)):
            # Only changes pass, so a gap leaves no step where it ends.
            change = samples[t, channel] - own[_INPUT]
            before, own[_INPUT] = own[_LEVEL], samples[t, channel]
            own[_LEVEL] = kept * (before + (change if np.isfinite(change) else 0.0))
            # Each output is the mean, over its own stretch, of the line through the samples.
            number, slope, done = count + t, own[_LEVEL] - before, 0.0
            for output in range(int(max(number - 1, 0) / step), int(number / step)):
                end = (output + 1) * step - (number - 1)
                value = (own[_AREA] + (end - done) * (before + slope * (done + end) / 2)) / step
                own[_AREA], done = 0.0, end
                for k in range(len(notches)):
                    middle, radius, at = notches[k, 0], notches[k, 1], _NOTCHES + 2 * k
                    inner = value - middle * radius * own[at] - radius * radius * own[at + 1]
                    value = notches[k, 2] * (inner + middle * own[at] + own[at + 1])
                    own[at], own[at + 1] = inner, own[at]
                own[_PEAK] = max(abs(value), own[_PEAK] * (1 - 1 / (_PEAK_SECONDS * RATE)))
                if own[_PEAK] > 1e-200:
                    own[_AGE] = min(own[_AGE] + 0.5, _SIZE_SECONDS * RATE)
                    own[_SIZE] += (np.log(own[_PEAK]) - own[_SIZE]) / max(own[_AGE], 1.0)
                    size = max(np.exp(own[_SIZE]), own[_PEAK] / _LARGEST)
                    values[made, channel] = np.arcsinh(3 * value / size)
                linear[made, channel], known[made] = value, number
                made += 1
            own[_AREA] += (1 - done) * (before + slope * (done + 1) / 2)
    return made
