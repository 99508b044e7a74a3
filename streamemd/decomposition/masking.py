"""The first mode under uniform-phase masks: UPEMD, and with spikes marked, MA-UPEMD (Yang 2020, 5.3.2.3)."""

import numpy as np

from ..arrays import Flags, Floats
from ..compiling import any_bool, any_int, kernel
from .sifting import sift
from .stopping import FIXED


@kernel
def masked_mode(
    x: Floats, spiky: Flags, frequency: float, amplitude: float, phases: int, siftings: int
) -> Floats:
    """What is as fast as the mask, plus the whole of each spike.

    `frequency` is in cycles a sample. Two phases make masking EMD, or with spikes MAMA-EMD.
    """
    n = len(x)
    mode, masked, h = np.zeros(n), np.zeros(n), np.zeros(n)
    for phase in range(phases):
        for t in range(n):
            masked[t] = amplitude * np.sin(2.0 * np.pi * (frequency * t + phase / phases))
            h[t] = x[t] + masked[t]
        if sift(h, spiky, any_bool(False), any_int(FIXED), 0.0, siftings) >= 0:
            for t in range(n):
                mode[t] += (h[t] - masked[t]) / phases
    return mode
