"""The last seconds of one signal."""

import numpy as np

from streamemd.base.arrays import Floats
from streamemd_nodes.events import Layout, Samples

_SECONDS = 34.0  # the page's longest span, and what has come but is not yet on show
_MOST_VALUES = 2**23


def capacity(layout: Layout) -> int:
    return max(2, min(round(_SECONDS * layout.fs), _MOST_VALUES // len(layout.channels)))


class Ring:
    """Addressed by sample number. What never came, or has been overwritten, reads as NaN."""

    def __init__(self, first: Samples) -> None:
        self.layout = first.layout
        self.values = np.full((len(first.layout.channels), capacity(first.layout)), np.nan, np.float32)
        self.stop = self._first = first.index

    @property
    def start(self) -> int:
        return max(self._first, self.stop - self.values.shape[1])

    def write(self, block: Samples) -> None:
        size, stop = self.values.shape[1], block.index + len(block.data)
        if stop <= self.stop:
            return
        self.values[:, np.arange(max(self.stop, block.index - size), block.index) % size] = np.nan
        data = block.data[-size:].T
        self.values[:, np.arange(stop - data.shape[1], stop) % size] = np.where(
            abs(data) < 1e30, data, np.nan
        )
        self.stop = stop

    def read(self, column: int, start: int, stop: int) -> Floats:
        found = np.full(stop - start, np.nan)
        low, high = max(start, self.start), min(stop, self.stop)
        if high > low:
            row, at = self.values[column], low % self.values.shape[1]
            older = row[at : at + high - low]
            found[low - start : high - start] = np.concatenate([older, row[: high - low - len(older)]])
        return found
