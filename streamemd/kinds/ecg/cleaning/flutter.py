"""Telling atrial flutter from noise in what the beat templates leave."""

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.kernels.compiling import kernel
from streamemd.kernels.numerics import highest

_SECONDS = 5.0
_RATE = 40.0  # Hz, to which the signal is thinned
_FLUTTER_HZ, _SLOW_HZ = (3.3, 7.5), (1.0, 12.0)
_LINE_HZ = 0.4  # either side of the peak
_SHARES = (0.35, 0.55)  # of the slow power in that line: from "noise" to "flutter"
_BINS = 512
_TURNS = 2 * np.cos(2 * np.pi * np.arange(_BINS // 2) / _BINS)


def flutter_likeness(rest: Floats, fs: float) -> float:
    """From 0 to 1: how far the newest seconds are one steady wave at an atrial rate. Noise is broad."""
    size = max(int(fs / _RATE), 1)
    blocks = min(len(rest), round(_SECONDS * fs)) // size
    if blocks * size < fs:
        return 0.0
    per_hertz = _BINS * size / fs
    bins = (round(hz * per_hertz) for hz in (*_FLUTTER_HZ, *_SLOW_HZ, _LINE_HZ))
    share = _share_in_line(rest[-blocks * size :], size, *bins)
    return min(max((share - _SHARES[0]) / (_SHARES[1] - _SHARES[0]), 0.0), 1.0)


@kernel
def _share_in_line(x: Floats, size: int, low: int, high: int, slowest: int, fastest: int, line: int) -> float:
    """By Goertzel's recurrence on sums of `size` samples: for so few bins, quicker than calling an FFT."""
    now, before, power = np.zeros(fastest), np.zeros(fastest), np.zeros(fastest)
    for first in range(0, len(x), size):
        value = 0.0
        for t in range(first, first + size):
            value += x[t]
        for k in range(fastest):
            now[k], before[k] = value + _TURNS[k] * now[k] - before[k], now[k]
    total = in_line = 0.0
    for k in range(slowest, fastest):
        power[k] = now[k] * now[k] + before[k] * before[k] - _TURNS[k] * now[k] * before[k]
        total += power[k]
    peak = low + highest(power[low:high])
    for value in power[peak - line : peak + line + 1]:
        in_line += value
    return in_line / max(total, 1e-300)
