"""Tapers. They are cached, and so must not be changed in place."""

from functools import lru_cache

import numpy as np

from streamemd.base.arrays import Floats

_LONGEST_CACHED = 2**17


def hann(length: int) -> Floats:
    """A Hann window without the zeros at its ends."""
    return _cached_hann(length) if length <= _LONGEST_CACHED else _cached_hann.__wrapped__(length)


@lru_cache(maxsize=32)
def _cached_hann(length: int) -> Floats:
    return np.hanning(length + 2)[1:-1]


def hann_power(x: Floats) -> Floats:
    """The periodogram along the last axis, unscaled."""
    spectrum = np.fft.rfft(x * hann(x.shape[-1]))
    return spectrum.real**2 + spectrum.imag**2
