"""The first mode under uniform-phase masks: UPEMD, and with spikes marked, MA-UPEMD (Yang 2020, 5.3.2.3)."""

from functools import lru_cache

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.decomposition.sifting.one_signal import sift
from streamemd.kernels.compiling import any_flag, kernel

_LONGEST_CACHED = 1024


def _masks(length: int, frequency: float, phases: int) -> Floats:
    return np.sin(2 * np.pi * (frequency * np.arange(length) + np.arange(phases)[:, None] / phases))


_cached_masks = lru_cache(maxsize=16)(_masks)  # a stream lifts short spikes with the same few masks


@kernel
def _mean_mode(x: Floats, spiky: Flags, masks: Floats, amplitude: float, siftings: int) -> Floats:
    envelopes, h, mean = np.zeros((2, len(x))), np.zeros(len(x)), np.zeros(len(x))
    for phase in range(len(masks)):
        for t in range(len(x)):
            h[t] = amplitude * masks[phase, t] + x[t]
        if sift(h, spiky, any_flag(False), siftings, envelopes):
            for t in range(len(x)):
                mean[t] += (h[t] - amplitude * masks[phase, t]) / len(masks)
    return mean


def masked_mode(
    x: Floats, spiky: Flags, frequency: float, amplitude: float, phases: int, siftings: int
) -> Floats:
    """What is as fast as the mask, plus the whole of each spike.

    `frequency` is in cycles a sample. Two phases make masking EMD, or with spikes MAMA-EMD.
    """
    short = len(x) <= _LONGEST_CACHED
    masks = _cached_masks(_LONGEST_CACHED, frequency, phases) if short else _masks(len(x), frequency, phases)
    return _mean_mode(np.ascontiguousarray(x), spiky, masks, float(amplitude), siftings)
