"""The small convolutional network behind the beat detector and the wave delineator.

A lead is brought to the network's own rate and size, cut into frames of `STRIDE` samples, passed through
residual dilated convolutions, and scored sample by sample. tools/training makes the weights.
"""

import math
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from numba import njit

from streamemd.arrays import Floats, Indices, Singles

STRIDE = 4  # samples in a frame
STEM_TAPS = 16  # samples that the first layer sees at once
_BASELINE_SECONDS = 0.5  # either side
_BLOCK_SECONDS = 2.0  # holds a beat even at 30 a minute
_LARGEST = 12.0  # times the typical peak


@dataclass(frozen=True)
class View:
    """A lead as a network sees it. Its last sample coincides with the lead's last."""

    values: Singles
    origin: float  # where values[0] lies in the lead
    step: float  # lead samples in one of ours

    def to_lead(self, position: float) -> float:
        return self.origin + position * self.step

    def from_lead(self, position: float) -> float:
        return (position - self.origin) / self.step


def view_of(lead: Floats, fs: float, rate: float) -> View:
    """Resample `lead` to `rate`, and take away its baseline and its units."""
    step = fs / rate
    count = STRIDE * math.ceil(len(lead) / step / STRIDE)
    origin = len(lead) - 1 - (count - 1) * step
    values = _resample(np.array(lead, np.float64), origin, step, count)
    _remove_baseline(values, round(_BASELINE_SECONDS * rate))

    blocks = max(1, round(count / rate / _BLOCK_SECONDS))
    peaks = np.sort(np.maximum.reduceat(np.abs(values), np.arange(blocks) * count // blocks))
    if peaks[-1] <= 1e-10 * abs(lead[-1]):  # flat but for rounding
        return View(np.zeros(count, np.float32), origin, step)
    typical = max(peaks[blocks // 2], peaks[-1] / _LARGEST)
    # Compression keeps a P wave and an artefact a hundred times its size both in range.
    return View(np.arcsinh((values * (4 / typical)).astype(np.float32)), origin, step)


@dataclass(frozen=True)
class Network:
    """Trained weights. The last column of `stem` and of `head` is the bias."""

    stem: Singles  # (width, STEM_TAPS + 1)
    kernels: Singles  # (layers, width, width, 3)
    biases: Singles  # (layers, width)
    dilations: Indices  # (layers,), in frames
    head: Singles  # (outputs * STRIDE, width + 1)

    def __call__(self, values: Singles, first: int = 0) -> Singles:
        """Logits, (outputs, samples). Those before sample `first` are not worked out, and mean nothing."""
        frames, margin = len(values) // STRIDE, int(self.dilations.max())
        padded = np.zeros(len(values) + STEM_TAPS, np.float32)
        padded[(STEM_TAPS - STRIDE) // 2 :][: len(values)] = values
        taps = padded[np.arange(STEM_TAPS)[:, None] + STRIDE * np.arange(frames)]
        state = np.empty((len(self.stem), frames), np.float32)
        _mix(self.stem, taps, state)

        active = np.zeros((len(state), frames + 2 * margin), np.float32)
        _residual_layers(self.kernels, self.biases, self.dilations, state, active, first // STRIDE)

        logits = np.empty((len(self.head), frames), np.float32)
        _mix(self.head, np.maximum(state, 0), logits)
        return logits.reshape(-1, STRIDE, frames).transpose(0, 2, 1).reshape(-1, len(values))


@cache
def trained(name: str) -> Network:
    """The packaged network `beats` or `waves`."""
    with (files(__package__) / "weights" / f"{name}.npz").open("rb") as file, np.load(file) as arrays:
        return Network(**arrays)


@njit(cache=True, nogil=True)
def _resample(lead: Floats, origin: float, step: float, count: int) -> Floats:
    """Catmull-Rom interpolation, widened into a low-pass filter when the rate goes down."""
    values = np.empty(count)
    width, last = max(step, 1.0), len(lead) - 1
    narrowing = 1 / width
    for j in range(count):
        centre = origin + j * step
        total = weights = 0.0
        for i in range(math.ceil(centre - 2 * width), math.floor(centre + 2 * width) + 1):
            u = abs(i - centre) * narrowing
            weight = (1.5 * u - 2.5) * u * u + 1 if u < 1 else ((2.5 - 0.5 * u) * u - 4) * u + 2
            total += weight * (lead[min(max(i, 0), last)] - lead[last])
            weights += weight
        values[j] = total / weights
    return values


@njit(cache=True, nogil=True)
def _remove_baseline(values: Floats, reach: int) -> None:
    count = len(values)
    sums = np.empty(count + 1)
    sums[0] = 0.0
    for i in range(count):
        sums[i + 1] = sums[i] + values[i]
    for i in range(count):
        low, high = max(i - reach, 0), min(i + reach + 1, count)
        values[i] -= (sums[high] - sums[low]) / (high - low)


@njit(cache=True, nogil=True)
def _mix(weights: Singles, rows: Singles, out: Singles) -> None:
    """A matrix product plus bias. Unlike BLAS it starts no threads and always sums in one order."""
    for o in range(len(out)):
        for t in range(out.shape[1]):
            out[o, t] = weights[o, len(rows)]
        for i in range(len(rows)):
            weight = weights[o, i]
            for t in range(out.shape[1]):
                out[o, t] += weight * rows[i, t]


@njit(cache=True, nogil=True)
def _residual_layers(
    kernels: Singles, biases: Singles, dilations: Indices, state: Singles, active: Singles, first: int
) -> None:
    """state += convolution(relu(state)) for each layer, over the frames that can reach `first` or later."""
    width, frames = state.shape
    margin = (active.shape[1] - frames) // 2
    reach = 0
    for dilation in dilations:
        reach += dilation
    for layer in range(len(dilations)):
        dilation = dilations[layer]
        reach -= dilation
        # Whole vectors only: a scalar remainder would cost as much as all the rest.
        count = min(frames, (frames - first + reach + 31) // 32 * 32)
        # Unsigned indices spare the test for negative ones, which would stop vectorisation.
        begin, centre = np.uint64(frames - count), np.uint64(margin + frames - count)
        before, after = centre - np.uint64(dilation), centre + np.uint64(dilation)
        for i in range(width):
            bias = biases[layer, i]
            for t in range(np.uint64(frames)):
                active[i, np.uint64(margin) + t] = max(state[i, t], np.float32(0))
                state[i, t] += bias
        w = kernels[layer]
        for o in range(0, width, 2):
            for i in range(0, width, 2):
                a0, a1, a2 = w[o, i, 0], w[o, i, 1], w[o, i, 2]
                a3, a4, a5 = w[o, i + 1, 0], w[o, i + 1, 1], w[o, i + 1, 2]
                b0, b1, b2 = w[o + 1, i, 0], w[o + 1, i, 1], w[o + 1, i, 2]
                b3, b4, b5 = w[o + 1, i + 1, 0], w[o + 1, i + 1, 1], w[o + 1, i + 1, 2]
                for t in range(np.uint64(count)):
                    x0, x1, x2 = active[i, before + t], active[i, centre + t], active[i, after + t]
                    x3, x4 = active[i + 1, before + t], active[i + 1, centre + t]
                    x5 = active[i + 1, after + t]
                    state[o, begin + t] += (a0 * x0 + a1 * x1 + a2 * x2) + (a3 * x3 + a4 * x4 + a5 * x5)
                    state[o + 1, begin + t] += (b0 * x0 + b1 * x1 + b2 * x2) + (b3 * x3 + b4 * x4 + b5 * x5)
