"""The first mode under uniform-phase masks: UPEMD, and with spikes marked, MA-UPEMD (Yang 2020, 5.3.2.3)."""

import numpy as np

from ..arrays import Flags, Floats
from .sifting import sift


def masked_mode(
    x: Floats, spiky: Flags, frequency: float, amplitude: float, phases: int, siftings: int
) -> Floats:
    """What is as fast as the mask, plus the whole of each spike.

    `frequency` is in cycles a sample. Two phases make masking EMD, or with spikes MAMA-EMD.
    """
    angles, envelopes = 2 * np.pi * frequency * np.arange(len(x)), np.empty((2, len(x)))
    total = np.zeros(len(x))
    for phase in range(phases):
        mask = amplitude * np.sin(angles + 2 * np.pi * phase / phases)
        h = x + mask
        if sift(h, spiky, False, siftings, envelopes):
            total += h - mask
    return total / phases
