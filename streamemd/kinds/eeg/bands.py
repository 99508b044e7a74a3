"""The frequency bands in which artefacts are sought. Arrays here are `(channels, samples)`."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from streamemd.base.arrays import Floats

EDGES_HZ = (0.4, 14.0, 28.0, 56.0)


class EegBands(NamedTuple):
    """With what is slower than the first edge, they sum to the signal."""

    waves: Floats  # delta to alpha
    beta: Floats
    gamma: Floats
    top: Floats


def split(x: Floats, fs: float) -> EegBands:
    """Without phase shift. The cosine transform mirrors the ends, so they leave no step."""
    length = x.shape[1]
    padded = np.pad(x, ((0, 0), (fft.next_fast_len(length, real=True) - length, 0)), mode="symmetric")
    coefficients = fft.dct(padded)
    return EegBands(*(fft.idct(coefficients * gains)[:, -length:] for gains in _gains(padded.shape[1], fs)))


@lru_cache(maxsize=16)
def _gains(length: int, fs: float) -> Floats:
    hertz = np.arange(length) * fs / (2 * length)
    below = [1 / (1 + (hertz / edge) ** (8 if edge < 1 else 16)) for edge in _edges(fs)]
    return np.diff([*below, np.ones(length)], axis=0)


def _edges(fs: float) -> tuple[float, ...]:
    """At a low rate the fast bands are squeezed under half of it."""
    return *EDGES_HZ[:2], min(EDGES_HZ[2], 0.36 * fs), min(EDGES_HZ[3], 0.42 * fs)
