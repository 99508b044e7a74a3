"""Samples kept on disk for a format whose header needs their range or count."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from streamemd.base.arrays import Flags, Floats

_BLOCK_VALUES = 2**19
_FURTHEST_FROM_A_CODE = 0.02


class Spool:
    def __init__(self, stem: Path, channels: int, triggers: Sequence[int] = ()) -> None:
        self.path, self.length = stem.with_suffix(".spool"), 0
        self.path.write_bytes(b"")
        self._is_trigger, self._fraction = np.isin(np.arange(channels), triggers), np.zeros(channels)
        self.has_gaps = False
        self._low, self._high = np.full(channels, np.inf), np.full(channels, -np.inf)

    def add(self, block: Floats) -> None:
        known = np.isfinite(block)
        self._low = np.minimum(self._low, block.min(axis=0, where=known, initial=np.inf))
        self._high = np.maximum(self._high, block.max(axis=0, where=known, initial=-np.inf))
        finite = np.where(known, block, 0)
        self._fraction = np.maximum(self._fraction, np.abs(finite - np.rint(finite)).max(axis=0, initial=0))
        self.has_gaps |= not known.all()
        self.length += len(block)
        with self.path.open("ab") as file:
            file.write(block.astype("<f8", copy=False).tobytes())

    @property
    def whole(self) -> Flags:
        """The channels of whole numbers.

        A file's calibration can turn a trigger's 3 into 2.9999, which MNE takes for 2. So triggers count
        if they are nearer to whole numbers than a step of 16 bits.
        """
        step = np.clip((self._high - self._low) / 2**16, 1e-9, _FURTHEST_FROM_A_CODE)
        return self._fraction <= np.where(self._is_trigger, step, 0)

    @property
    def ranges(self) -> list[tuple[float, float]]:
        """Each channel's least and greatest value; zeros for one that has none."""
        limits = np.array([self._low, self._high])
        pairs = np.where(self.whole, np.rint(limits), limits).T.tolist()
        return [(low, high) if low <= high else (0.0, 0.0) for low, high in pairs]

    def blocks(self, multiple_of: int = 1) -> Iterator[Floats]:
        channels = len(self._low)
        rows = max(_BLOCK_VALUES // (channels * multiple_of), 1) * multiple_of
        with self.path.open("rb") as file:
            while data := file.read(8 * rows * channels):
                yield np.frombuffer(data, "<f8").reshape(-1, channels)

    def remove(self) -> None:
        self.path.unlink()
