"""Names for the array types that the library passes around, and runs of flags."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Rows = NDArray[Any]  # a structured array
Limits = Indices | Sequence[tuple[int, int]]  # each a first and a last sample


def runs(flags: Flags) -> Indices:
    """A row `(first, stop)` for each run of True."""
    padded = np.zeros(len(flags) + 2, np.bool_)
    padded[1:-1] = flags
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)
