"""The network of `network.py` with every tap in the past, run a frame at a time as samples arrive."""

from functools import cache
from importlib.resources import files

import numpy as np

from streamemd.base.arrays import Floats, Indices, Singles
from streamemd.kernels.compiling import any_int, inner, kernel
from streamemd.kernels.network import STEM_TAPS, STRIDE


class CausalNetwork:
    """Serves `channels` streams of one input each, with the weights that lie in `package`."""

    def __init__(self, package: str, channels: int) -> None:
        self._weights = stem, layers, dilations, _ = _weights_in(package)
        self._taps = np.zeros((channels, STEM_TAPS), np.float32)
        self._past = np.zeros((channels, len(layers), 2 * dilations.max() + 1, stem.shape[1]), np.float32)
        self._count = 0

    def push(self, values: Floats) -> Floats:
        """The logits, (samples, channels, outputs), which are -inf except where a frame ends."""
        logits = np.full((*values.shape, self._weights[-1].shape[1]), -np.inf)
        _advance(*self._weights, values, self._count, self._taps, self._past, logits)
        self._count += len(values)
        return logits


@cache
def _weights_in(package: str) -> tuple[Singles, Singles, Indices, Singles]:
    """Each matrix as (inputs, outputs), with the bias in its last row."""
    with (files(package) / "weights.npz").open("rb") as file, np.load(file) as arrays:
        pairs = zip(arrays["kernels"], arrays["biases"], strict=True)
        layers = np.array([np.vstack([*kernel.transpose(2, 1, 0), bias]) for kernel, bias in pairs])
        head = arrays["head"][STRIDE - 1 :: STRIDE]  # of a frame's last sample
        return arrays["stem"].T.copy(), layers, arrays["dilations"], head.T.copy()


@inner
def _add_product(weights: Singles, first: int, values: Singles, sums: Singles) -> None:
    for i in range(len(values)):
        row, value = weights[first + i], values[i]
        for j in range(len(sums)):
            sums[j] += value * row[j]


@kernel
def _advance(
    stem: Singles,
    layers: Singles,
    dilations: Indices,
    head: Singles,
    values: Floats,
    count: int,
    taps: Singles,
    past: Singles,
    logits: Floats,
) -> None:
    width, kept = stem.shape[1], past.shape[2]
    state, scores = np.zeros(width, np.float32), np.zeros(head.shape[1], np.float32)
    for t in range(len(values)):
        frame, place = (count + t) // STRIDE, (count + t) % STRIDE
        for channel in range(len(taps)):
            own = taps[channel]
            own[STEM_TAPS - STRIDE + place] = values[t, channel]
            if place < STRIDE - 1:
                continue
            for j in range(width):
                state[j] = stem[STEM_TAPS, j]
            _add_product(stem, any_int(0), own, state)
            for i in range(STEM_TAPS - STRIDE):
                own[i] = own[i + STRIDE]
            for layer in range(len(layers)):
                rectified = past[channel, layer]
                for j in range(width):
                    rectified[frame % kept, j] = max(state[j], np.float32(0))
                    state[j] += layers[layer, 3 * width, j]
                for tap in range(3):
                    earlier = rectified[(frame - (2 - tap) * dilations[layer]) % kept]
                    _add_product(layers[layer], tap * width, earlier, state)
            for j in range(width):
                state[j] = max(state[j], np.float32(0))
            for j in range(len(scores)):
                scores[j] = head[width, j]
            _add_product(head, any_int(0), state, scores)
            for j in range(len(scores)):
                logits[t, channel, j] = scores[j]
