"""Frequency bands of a window, at a rate that does not depend on the recorder's."""

from functools import lru_cache

import numpy as np
from scipy import fftpack  # scipy.fft's dispatch costs more than these short transforms

from streamemd.base.arrays import Floats


class Bands:
    """A window's cosine transform. It mirrors the ends, so a drifting baseline leaves no step there."""

    def __init__(self, x: Floats, fs: float) -> None:
        self._fs = fs
        self._coefficients = fftpack.dct(x - x[0]) / (2 * len(x))

    def between(self, low: float, high: float, rate: float) -> Floats:
        """Return what lies between two frequencies, with no phase shift, resampled to ``rate``."""
        length = len(self._coefficients)
        resampled = max(1, round(length * rate / self._fs))
        kept = self._coefficients[:resampled]
        gains = _gains(len(kept), self._fs / (2 * length), low, high)
        return fftpack.idct(kept * gains, n=resampled)


@lru_cache(maxsize=16)
def _gains(count: int, step: float, low: float, high: float) -> Floats:
    """A fourth-order Butterworth filter at each edge, run both ways."""
    frequency = step * np.arange(count)
    above = frequency**8 / (frequency**8 + low**8) if low else 1
    return above / (1 + (frequency / high) ** 8)
