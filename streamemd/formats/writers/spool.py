"""Samples kept on disk for a format whose header needs their range or count."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from streamemd.base.arrays import Flags, Floats

_BLOCK_VALUES = 2**19


class Spool:
    def __init__(self, stem: Path, channels: int) -> None:
        self.path, self.length = stem.with_suffix(".spool"), 0
        self.path.write_bytes(b"")
        self.whole: Flags = np.ones(channels, bool)  # channels of whole numbers, such as triggers
        self.has_gaps = False
        self._low, self._high = np.full(channels, np.inf), np.full(channels, -np.inf)

    def add(self, block: Floats) -> None:
        known = np.isfinite(block)
        self._low = np.minimum(self._low, block.min(axis=0, where=known, initial=np.inf))
        self._high = np.maximum(self._high, block.max(axis=0, where=known, initial=-np.inf))
        self.whole &= np.all(block == np.rint(block), axis=0, where=known)
        self.has_gaps |= not known.all()
        self.length += len(block)
        with self.path.open("ab") as file:
            file.write(block.astype("<f8", copy=False).tobytes())

    @property
    def ranges(self) -> list[tuple[float, float]]:
        """Each channel's least and greatest value; zeros for one that has none."""
        pairs = zip(self._low.tolist(), self._high.tolist(), strict=True)
        return [(low, high) if low <= high else (0.0, 0.0) for low, high in pairs]

    def blocks(self, multiple_of: int = 1) -> Iterator[Floats]:
        channels = len(self.whole)
        rows = max(_BLOCK_VALUES // (channels * multiple_of), 1) * multiple_of
        with self.path.open("rb") as file:
            while data := file.read(8 * rows * channels):
                yield np.frombuffer(data, "<f8").reshape(-1, channels)

    def remove(self) -> None:
        self.path.unlink()
