"""Keeping what is slower than a frequency, mode by mode."""

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.decomposition.selection import in_band
from streamemd.decomposition.stream_modes import StreamModes
from streamemd.filters.bands import Bands

_WHOLLY = 0.99  # of a mode's power


def cut_above(x: Floats, first_number: int, cycles: float, modes: StreamModes, whole_modes: bool) -> Floats:
    """Keep the modes below `cycles` a sample as they are, so that their shape survives.

    The others are low-passed, or with `whole_modes` kept or dropped by Karagiannis's rule.
    """
    parts, residue = modes.decompose(x, first_number)
    if whole_modes and len(parts):
        return residue + parts[in_band(parts, 0, cycles)].sum(axis=0)
    kept = parts[in_band(parts, 0, cycles, _WHOLLY, 0)].sum(axis=0)
    rest = np.asarray(x - kept)
    return kept + rest[0] + Bands(rest, 1).between(0, cycles, 1)
