"""How much each instant of a lead looks like that lead's usual QRS.

This is a matched filter, whitened against the window at hand. It tells beats from motion artefacts of the
same size, which shape alone, without knowing the patient, cannot.
"""

import numpy as np

from streamemd.base.arrays import Floats, Singles
from streamemd.kernels.compiling import kernel
from streamemd.kernels.network import View
from streamemd.kernels.numerics import dot

_ORDER = 6  # of the whitening filter
_REACH = 16
OFFSETS = np.arange(-_REACH - _ORDER, _REACH + 1)  # of a QRS shape's samples from its beat, in a View

_MEMORY = 12.0  # clear beats
_ENOUGH = 1.5
_SLACK = 1.2  # times the usual size, above which a beat counts for less
_LARGEST = 8.0


class UsualQrs:
    """The running mean of one lead's beats, each weighted by how clearly it was seen."""

    def __init__(self) -> None:
        self._sum = np.zeros(len(OFFSETS))
        self._weight = 0.0

    @property
    def shape(self) -> Floats | None:
        """In the lead's units; None until enough beats have been seen."""
        return self._sum / self._weight if self._weight >= _ENOUGH else None

    @property
    def polarity(self) -> float:
        """+1 if the beats were lined up on an upward tip, -1 if on a downward one, 0 before the first."""
        values = self._sum.tolist()
        tip = values[_REACH + _ORDER] - sum(values) / len(values)
        return float((tip > 0) - (tip < 0))

    def learn(self, view: View, r: int, weight: float) -> None:
        beat = np.interp(view.from_lead(r) + OFFSETS, np.arange(len(view.linear)), view.linear)
        usual, size = self.shape, _height(beat)
        if usual is not None and size > (limit := _SLACK * _height(usual)):
            weight *= max(limit / size, 1 / _LARGEST) ** 3  # a large artefact must not outweigh many beats
        kept = 1 - weight / _MEMORY
        self._sum = kept * self._sum + weight * beat
        self._weight = kept * self._weight + weight


def _height(wave: Floats) -> float:
    values = wave.tolist()
    return max(values) - min(values)


def with_likeness(view: View, shape: Floats | None) -> Singles:
    """The beat network's input, (samples, 3): the lead, its correlation with `shape`, and the fitted gain."""
    inputs = np.zeros((len(view.values), 3), np.float32)
    inputs[:, 0] = view.values
    if shape is not None and not view.is_flat:
        whitener = _whitener(view.linear)
        _match(_filtered(view.linear, whitener), _filtered(shape, whitener)[_ORDER:], inputs)
    return inputs


@kernel
def _whitener(x: Floats) -> Floats:
    """The prediction-error filter of `x`, by Levinson's recursion."""
    lags, taps = np.zeros(_ORDER + 1), np.zeros(_ORDER + 1)
    for lag in range(_ORDER + 1):
        lags[lag] = dot(x[lag:], x)
    taps[0], error = 1.0, 1.0001 * lags[0]  # the excess keeps empty bands from being blown up
    for order in range(1, _ORDER + 1):
        reflection = 0.0
        for k in range(order):
            reflection -= taps[k] * lags[order - k] / error
        for k in range(order // 2 + 1):
            low, high = taps[k], taps[order - k]
            taps[k], taps[order - k] = low + reflection * high, high + reflection * low
        error *= 1 - reflection * reflection
    return taps


@kernel
def _filtered(x: Floats, taps: Floats) -> Floats:
    out = np.zeros(len(x))
    for k in range(_ORDER + 1):
        into, source, tap = out[_ORDER:], x[_ORDER - k :], taps[k]
        for i in range(len(into)):
            into[i] += tap * source[i]
    return out


@kernel
def _match(lead: Floats, pattern: Floats, inputs: Singles) -> None:
    mean = 0.0
    for value in pattern:
        mean += value / len(pattern)
    for k in range(len(pattern)):
        pattern[k] -= mean
    own = 1e-300 + dot(pattern, pattern)
    for i in range(len(lead)):
        near = lead[max(i - _REACH, 0) : i + _REACH + 1]
        gain = dot(near, pattern[max(_REACH - i, 0) :]) / own
        inputs[i, 1] = 2 * gain * np.sqrt(own / (1e-3 * own + dot(near, near)))
        inputs[i, 2] = 3 * gain / (1 + abs(gain))
