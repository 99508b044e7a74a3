"""The frequency bands in which artefacts are sought. Arrays here are `(channels, samples)`."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from streamemd.base.arrays import Floats, Singles

EDGES_HZ = (0.4, 14.0, 28.0, 56.0)


class EegBands(NamedTuple):
    """With what is slower than the first edge, they sum to the signal."""

    waves: Floats  # delta to alpha
    beta: Floats
    gamma: Floats
    top: Floats


def split(x: Floats, fs: float) -> EegBands:
    """Without phase shift. The cosine transform mirrors the ends, so they leave no step."""
    length, size = x.shape[1], fft.next_fast_len(x.shape[1], real=True)
    # Single precision is twice as fast, and holds any units once each channel is scaled.
    scale = np.maximum(np.maximum(x.max(axis=1), -x.min(axis=1)), 1e-300)[:, None]
    padded = np.empty((len(x), size), np.float32)
    np.divide(x, scale, out=padded[:, -length:], casting="same_kind")
    padded[:, :-length] = padded[:, -length:][:, : size - length][:, ::-1]
    coefficients = fft.dct(padded, overwrite_x=True)
    bands = (fft.idct(coefficients * gains, overwrite_x=True) for gains in _gains(size, fs))
    return EegBands(*(band[:, -length:] * scale for band in bands))


@lru_cache(maxsize=16)
def _gains(length: int, fs: float) -> Singles:
    hertz = np.arange(length) * fs / (2 * length)
    below = [1 / (1 + (hertz / edge) ** (8 if edge < 1 else 16)) for edge in _edges(fs)]
    return np.diff([*below, np.ones(length)], axis=0).round(9).astype(np.float32)  # no slow denormals


def _edges(fs: float) -> tuple[float, ...]:
    """At a low rate the fast bands are squeezed under half of it."""
    return *EDGES_HZ[:2], min(EDGES_HZ[2], 0.36 * fs), min(EDGES_HZ[3], 0.42 * fs)
