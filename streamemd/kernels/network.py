"""A small convolutional network, as the beat detector and the wave delineator use.

A lead is brought to the network's own rate and size, cut into frames of `STRIDE` samples, passed through
residual dilated convolutions, and scored sample by sample. tools/training makes the weights.
"""

import math
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Floats, Indices, Singles
from streamemd.kernels.compiling import any_int, inner, kernel
from streamemd.kernels.lanes import WIDTH, load, muladd, select, store
from streamemd.kernels.numerics import dot, ranked

STRIDE = 4  # samples in a frame
STEM_TAPS = 16  # samples that the first layer sees at once
_FRAMES_AT_ONCE = 8
_BASELINE_SECONDS = 0.5  # either side
_BLOCK_SECONDS = 2.0  # holds a beat even at 30 a minute
_LARGEST = 12.0  # times the typical peak
_FRACTIONS = 1024  # of a sample, to which a place is rounded in resampling


class View(NamedTuple):
    """A lead as a network sees it. Its last sample coincides with the lead's last."""

    values: Singles  # free of units, and compressed
    linear: Floats  # in the lead's units
    origin: float  # where values[0] lies in the lead
    step: float  # lead samples in one of ours
    is_flat: bool

    def to_lead(self, position: float) -> float:
        return self.origin + position * self.step

    def from_lead(self, position: float) -> float:
        return (position - self.origin) / self.step


def view_of(lead: Floats, fs: float, rate: float) -> View:
    """Resample `lead` to `rate`, and take away its baseline and its units."""
    step = fs / rate
    count = STRIDE * math.ceil(len(lead) / step / STRIDE)
    origin = len(lead) - 1 - (count - 1) * step
    linear = _resample(np.array(lead, np.float64), origin, step, count, _interpolators(max(step, 1.0)))
    _remove_baseline(linear, round(_BASELINE_SECONDS * rate))
    values = np.zeros(count, np.float32)
    rounding = 1e-10 * abs(float(lead[-1]))
    is_flat = not _scale(linear, max(1, round(count / rate / _BLOCK_SECONDS)), rounding, values)
    # Compression keeps a P wave and an artefact a hundred times its size both in range.
    return View(np.arcsinh(values), linear, origin, step, is_flat)


class Network:
    """A stem, residual layers and a head, from the arrays that training saves.

    Parameters
    ----------
    stem, head : (width, STEM_TAPS * inputs + 1) and (outputs * STRIDE, width + 1) arrays
        Weights, with the bias in the last column.
    kernels, biases, dilations : (layers, width, width, 3), (layers, width) and (layers,) arrays
        Of the residual layers. Dilations are in frames.
    """

    def __init__(self, stem: Singles, kernels: Singles, biases: Singles, dilations: Indices, head: Singles):
        self._outputs = len(head) // STRIDE
        self._dilations = dilations.astype(np.int64)
        self._stem, self._head = _in_lanes(stem), _in_lanes(head)
        self._layers = np.array(
            [
                _in_lanes(np.column_stack([*kernel.transpose(2, 0, 1), bias]))
                for kernel, bias in zip(kernels, biases, strict=True)
            ]
        )

    def __call__(self, values: Singles, first: int = 0) -> Floats:
        """The logits, (outputs, samples from `first` on), for (samples,) or (samples, inputs) values."""
        logits = np.empty((self._outputs, len(values) - first))
        frames = values.reshape(len(values) // STRIDE, -1)
        _forward(self._stem, self._layers, self._dilations, self._head, frames, logits)
        return logits


def _in_lanes(weights: Singles) -> Singles:
    """(outputs, inputs) as (groups, inputs, WIDTH): an output to a lane, spare lanes zero."""
    whole = np.pad(weights, ((0, -len(weights) % WIDTH), (0, 0)))
    return np.ascontiguousarray(whole.reshape(-1, WIDTH, weights.shape[1]).transpose(0, 2, 1))


@cache
def trained(package: str) -> Network:
    """The network whose weights lie in that package."""
    with (files(package) / "weights.npz").open("rb") as file, np.load(file) as arrays:
        return Network(**arrays)


@lru_cache(maxsize=16)
def _interpolators(width: float) -> Floats:
    """Catmull-Rom's weights, widened into a low-pass filter, for each fraction of a sample from 0 to 1."""
    reach, fractions = math.ceil(2 * width), np.linspace(0, 1, math.ceil(_FRACTIONS / width) + 1)
    u = np.minimum(np.abs(np.arange(1 - reach, reach + 1) - fractions[:, None]) / width, 2)
    weights = np.where(u < 1, (1.5 * u - 2.5) * u * u + 1, ((2.5 - 0.5 * u) * u - 4) * u + 2)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


@kernel
def _resample(lead: Floats, origin: float, step: float, count: int, interpolators: Floats) -> Floats:
    """Less the last sample. Beyond the lead's ends, their values are held."""
    reach, margin = interpolators.shape[1] // 2, int(max(-origin, 0.0)) + interpolators.shape[1]
    values, padded = np.zeros(count), np.zeros(len(lead) + 2 * margin)
    inside, last = padded[margin:], lead[-1]
    for i in range(margin):
        padded[i] = lead[0] - last
    for i in range(len(lead)):
        inside[i] = lead[i] - last
    for j in range(count):
        centre = margin + origin + j * step
        fraction = int((centre - int(centre)) * (len(interpolators) - 1) + 0.5)
        values[j] = dot(interpolators[fraction], padded[int(centre) + 1 - reach :])
    return values


@kernel
def _remove_baseline(values: Floats, reach: int) -> None:
    count = len(values)
    sums = np.empty(count + 1)
    sums[0] = 0.0
    for i in range(count):
        sums[i + 1] = sums[i] + values[i]
    for i in range(count):
        low, high = max(i - reach, 0), min(i + reach + 1, count)
        values[i] -= (sums[high] - sums[low]) / (high - low)


@kernel
def _scale(linear: Floats, blocks: int, rounding: float, values: Singles) -> bool:
    """Fill `values` so that a typical block peaks at 4. False if there is nothing but `rounding`."""
    count, peaks, largest = len(linear), np.zeros(blocks), 0.0
    for block in range(blocks):
        peak = 0.0
        for value in linear[block * count // blocks : (block + 1) * count // blocks]:
            peak = max(peak, abs(value))
        peaks[block], largest = peak, max(largest, peak)
    if largest <= rounding:
        return False
    gain = 4 / max(ranked(peaks, blocks // 2), largest / _LARGEST)
    for i in range(count):
        values[i] = linear[i] * gain
    return True


@inner
def _convolve(weights: Singles, source: Singles, dilation: int, out: Singles, begin: int, end: int) -> None:
    """Add to out[t] the bias and the weighted source[t], source[t + dilation], ... for t in begin..end.

    Unlike BLAS it starts no threads and always sums in one order. It works on `_FRAMES_AT_ONCE` frames,
    whose sums stay in registers, so both arrays need that many spare rows.
    """
    groups, size = weights.shape[0], weights.shape[1]
    inputs = source.shape[1]
    for t in range(begin, end, _FRAMES_AT_ONCE):
        for group in range(groups):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = load(weights, (group + 1) * size - 1)
            for tap in range((size - 1) // inputs):
                at = t + tap * dilation
                for i in range(inputs):
                    weight = load(weights, group * size + tap * inputs + i)
                    s0 = muladd(weight, source[at, i], s0)
                    s1 = muladd(weight, source[at + 1, i], s1)
                    s2 = muladd(weight, source[at + 2, i], s2)
                    s3 = muladd(weight, source[at + 3, i], s3)
                    s4 = muladd(weight, source[at + 4, i], s4)
                    s5 = muladd(weight, source[at + 5, i], s5)
                    s6 = muladd(weight, source[at + 6, i], s6)
                    s7 = muladd(weight, source[at + 7, i], s7)
            row = t * groups + group
            for sums in (s0, s1, s2, s3, s4, s5, s6, s7):
                store(out, row, load(out, row) + sums)
                row += groups


@inner
def _rectify(state: Singles, out: Singles, begin: int, end: int) -> None:
    groups = state.shape[1] // WIDTH
    for row in range(begin * groups, end * groups):
        values = load(state, row)
        store(out, row, select(values > 0.0, values, 0.0))


@kernel
def _forward(
    stem: Singles, layers: Singles, dilations: Indices, head: Singles, frames: Singles, logits: Floats
) -> None:
    """Fill `logits` for the last samples of `frames`."""
    end, size = frames.shape
    first, room, one = end * STRIDE - logits.shape[1], end + _FRAMES_AT_ONCE, any_int(1)
    begin, margin = first // STRIDE, 0
    for dilation in dilations:
        begin, margin = begin - dilation, max(margin, dilation)  # frames further back cannot matter

    padded = np.zeros((room + STEM_TAPS // STRIDE, size), np.float32)
    lead_in = (STEM_TAPS - STRIDE) // 2 * size // STRIDE
    for i in range(frames.size):
        padded.flat[lead_in + i] = frames.flat[i]
    state = np.zeros((room, len(stem) * WIDTH), np.float32)
    _convolve(stem, padded, one, state, max(begin, 0), end)

    active = np.zeros((room + 2 * margin, len(stem) * WIDTH), np.float32)
    for layer in range(len(layers)):
        _rectify(state, active[margin:], max(begin, 0), end)
        begin += dilations[layer]
        _convolve(
            layers[layer], active[margin - dilations[layer] :], dilations[layer], state, max(begin, 0), end
        )

    scores = np.zeros((room, len(head) * WIDTH), np.float32)
    _rectify(state, state, begin, end)
    _convolve(head, state, one, scores, begin, end)
    for output in range(len(logits)):
        for t in range(first, end * STRIDE):
            logits[output, t - first] = scores[t // STRIDE, output * STRIDE + t % STRIDE]
