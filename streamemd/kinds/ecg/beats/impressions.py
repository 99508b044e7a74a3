"""What the beat network makes of each lead as a whole, beside where its beats are."""

from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Floats


class Impression(NamedTuple):
    """Each from 0 to 1."""

    clarity: float = 1.0  # a half where the noise in the QRS's band is a tenth of the beats' height
    fibrillation: float = 0.0  # the chance of ventricular fibrillation or flutter
    wrong_rate: float = 0.0  # the chance of a heart too fast or too slow for this rate and species


class Impressions:
    """Those of the last `memory` samples."""

    def __init__(self, channels: int, memory: int) -> None:
        self._memory = memory
        self._numbers, self._values = np.zeros(0), np.zeros((channels, len(Impression._fields), 0))

    def revise(self, numbers: Floats, values: Floats) -> None:
        """Replace all from the first of these sample numbers on. `values` is (channels, fields, numbers)."""
        kept = slice(*self._numbers.searchsorted((numbers[0] - self._memory, numbers[0])))
        self._numbers = np.concatenate([self._numbers[kept], numbers])
        self._values = np.concatenate([self._values[..., kept], values], axis=2)

    def over(self, first_number: int, stop_number: int) -> list[Impression]:
        """Each lead's mean, or the nearest that there is."""
        first, stop = self._numbers.searchsorted((first_number, stop_number)).tolist()
        values = self._values[..., max(min(first, stop - 1), 0) : max(stop, 1)]
        if not values.size:
            return [Impression()] * len(values)
        return [Impression(*lead) for lead in (values.sum(axis=2) / values.shape[2]).tolist()]
