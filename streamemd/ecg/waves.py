"""The QRS and P waves, lifted out of a cleaned lead by two passes of MA-UPEMD (Yang 2020, 5.3.2.3)."""

import numpy as np

from ..arrays import Floats, Indices
from ..decomposition.lifting import lift

QRS_MASK_HZ = 30.0
P_MASK_HZ = 15.0


def lift_waves(lead: Floats, spans: Indices, frequency: float) -> Floats:
    """The waves on the `spans`, rows of first and last sample; zero elsewhere."""
    waves = np.zeros(len(lead))
    for first, last in spans.tolist():
        first, last = max(first, 0), min(last, len(lead) - 1)
        if last > first:
            waves[first : last + 1] = lift(lead, first, last, frequency)
    return waves
