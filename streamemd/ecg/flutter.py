"""Telling atrial flutter from noise in what the beat templates leave."""

import numpy as np

from ..arrays import Floats

_SECONDS = 5.0
_RATE = 40.0  # Hz, to which the signal is thinned
_FLUTTER_HZ, _SLOW_HZ = (3.3, 7.5), (1.0, 12.0)
_LINE_HZ = 0.4  # either side of the peak
_SHARES = (0.35, 0.55)  # of the slow power in that line: from "noise" to "flutter"


def flutter_likeness(rest: Floats, fs: float) -> float:
    """From 0 to 1: how far the newest seconds are one steady wave at an atrial rate. Noise is broad."""
    size = max(int(fs / _RATE), 1)
    blocks = min(len(rest), round(_SECONDS * fs)) // size
    if blocks * size < fs:
        return 0.0
    thinned = rest[-blocks * size :].reshape(blocks, size).sum(axis=1)
    power, per_hertz = np.abs(np.fft.rfft(thinned, 512)) ** 2, 512 * size / fs
    low, high, slowest, fastest, line = (round(hz * per_hertz) for hz in (*_FLUTTER_HZ, *_SLOW_HZ, _LINE_HZ))
    peak = low + int(power[low:high].argmax())
    share = power[peak - line : peak + line + 1].sum() / max(power[slowest:fastest].sum(), 1e-300)
    return min(max((share - _SHARES[0]) / (_SHARES[1] - _SHARES[0]), 0.0), 1.0)
