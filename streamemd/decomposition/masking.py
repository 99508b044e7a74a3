"""The first mode under uniform-phase masks: UPEMD, and with spikes marked, MA-UPEMD (Yang 2020, 5.3.2.3)."""

from functools import lru_cache

import numpy as np

from ..arrays import Flags, Floats
from .sifting import sift

_LONGEST_CACHED = 1024


def _masks(length: int, frequency: float, phases: int) -> Floats:
    return np.sin(2 * np.pi * (frequency * np.arange(length) + np.arange(phases)[:, None] / phases))


_cached_masks = lru_cache(maxsize=16)(_masks)  # a stream lifts short spikes with the same few masks


def masked_mode(
    x: Floats, spiky: Flags, frequency: float, amplitude: float, phases: int, siftings: int
) -> Floats:
    """What is as fast as the mask, plus the whole of each spike.

    `frequency` is in cycles a sample. Two phases make masking EMD, or with spikes MAMA-EMD.
    """
    n = len(x)
    masks = (
        _cached_masks(_LONGEST_CACHED, frequency, phases)
        if n <= _LONGEST_CACHED
        else _masks(n, frequency, phases)
    )
    masks = amplitude * masks[:, :n]
    envelopes, total = np.empty((2, n)), np.zeros(n)
    for mask, h in zip(masks, masks + x, strict=True):
        if sift(h, spiky, False, siftings, envelopes):
            total += h - mask
    return total / phases
