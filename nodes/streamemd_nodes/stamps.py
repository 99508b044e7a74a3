"""Remembers when each recent sample was taken."""

import numpy as np

from streamemd.arrays import Floats, Indices


class Stamps:
    """The times of the latest samples of a stream, by sample number. Older ones are extrapolated."""

    def __init__(self, fs: float, start: int) -> None:
        self._fs = fs
        self._first = start
        self._times = np.empty(1024)
        self._count = 0
        self._needed_from = start

    def append(self, times: Floats) -> None:
        if self._count + len(times) > len(self._times):
            skip = int(np.clip(self._needed_from - self._first, 0, max(self._count - 1, 0)))
            kept = self._times[skip : self._count]
            self._times = np.concatenate([kept, np.empty(len(kept) + 2 * len(times))])
            self._first += skip
            self._count = len(kept)
        self._times[self._count : self._count + len(times)] = times
        self._count += len(times)

    def forget_before(self, index: int) -> None:
        self._needed_from = index

    def at(self, indices: Indices) -> Floats:
        offsets = indices - self._first
        nearest = np.clip(offsets, 0, self._count - 1)
        return self._times[nearest] + (offsets - nearest) / self._fs
