"""The numbers of a table: in memory while they are few, and then in a temporary file."""

import tempfile
import weakref
from bisect import bisect_left
from collections.abc import Iterator
from typing import IO

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.errors import StreamemdError

_VALUES_IN_MEMORY = 2**21
_VALUES_AT_ONCE = 2**19
_STRETCHES = 16


class Store:
    """Rows of `width` numbers, the last of which is the row's line in the text."""

    def __init__(self, width: int) -> None:
        self.width, self.length = width, 0
        self._memory = bytearray()
        self._file: IO[bytes] | None = None

    def append(self, rows: Floats) -> None:
        self._memory += rows.tobytes()
        self.length += len(rows)
        if not self._file and self.length * self.width <= _VALUES_IN_MEMORY:
            return
        try:
            if not self._file:
                self._file = tempfile.TemporaryFile(prefix="streamemd-")  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._file.write(self._memory)
            self._file.flush()
        except OSError as error:
            raise StreamemdError(
                f"is long, and its numbers cannot be kept in the temporary folder ({error.strerror}). "
                "Make room there, or name another folder in TMPDIR."
            ) from error
        self._memory = bytearray()

    def blocks(self, first: int = 0, stop: int | None = None) -> Iterator[Floats]:
        stop, step = self.length if stop is None else stop, max(1, _VALUES_AT_ONCE // self.width)
        for at in range(first, stop, step):
            shape, offset = (min(step, stop - at), self.width), 8 * at * self.width
            if self._file:  # a map has no position for threads to share, and is let go with the block
                yield np.asarray(np.memmap(self._file, np.float64, "r", offset, shape))
            else:
                yield np.ndarray(shape, np.float64, self._memory, offset)

    def read(self, first: int, stop: int, columns: list[int]) -> Floats:
        return np.concatenate(
            [np.empty((0, len(columns))), *(b[:, columns] for b in self.blocks(first, stop))]
        )

    def excerpt(self) -> Floats:
        """Every row of a short table; of a long one, stretches from its start to its end."""
        every, size = list(range(self.width)), max(_VALUES_IN_MEMORY // 2 // self.width // _STRETCHES, 16)
        if self.length <= size * _STRETCHES:
            return self.read(0, self.length, every)
        starts = np.linspace(0, self.length - size, _STRETCHES).astype(int).tolist()
        return np.concatenate([self.read(start, start + size, every) for start in starts])

    def line_of(self, row: int) -> int:
        return int(next(self.blocks(row, row + 1))[0, -1])

    def row_at(self, line: int) -> int:
        """The first row in or after a line."""
        return bisect_left(range(self.length), line, key=self.line_of)
