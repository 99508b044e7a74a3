"""From the rows of a table to the samples of a recording, with NaN where rows were lost."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamemd.base.arrays import Floats, Indices
from streamemd.base.errors import StreamemdError
from streamemd.formats.recording import Span
from streamemd.formats.source import between, blank_stretches
from streamemd.formats.text.store import Store

MOST_FILLED_VALUES = 50_000_000  # a wrong stamp must not fill the memory with NaN


@dataclass(frozen=True, eq=False)
class Losses:
    """How many samples are missing just before each of some rows, which are in order."""

    rows: Indices
    counts: Floats

    @staticmethod
    def joined(parts: list["Losses"]) -> "Losses":
        rows = np.concatenate([part.rows for part in parts])
        order = np.argsort(rows, kind="stable")
        return Losses(rows[order], np.concatenate([part.counts for part in parts])[order])

    @cached_property
    def shifts(self) -> Indices:
        """How many are missing before the first loss, after it, after the second, and so on."""
        return np.minimum(np.cumsum([0, *self.counts]), 2**62).astype(np.int64)

    def places(self, rows: Indices) -> Indices:
        return rows + self.shifts[np.searchsorted(self.rows, rows, "right")]


class Placement:
    def __init__(self, store: Store, losses: Losses, channels: int, fs: float) -> None:
        if losses.counts.sum() * channels > max(MOST_FILLED_VALUES, store.length * channels):
            line = store.line_of(int(losses.rows[losses.counts.argmax()]))
            raise StreamemdError(
                f"jumps ahead by {(losses.counts.max() + 1) / fs:g} s in line {line}, too far to fill "
                "as a gap. Correct that line, or split the file there."
            )
        self._store, self._losses = store, losses
        self.length = store.length + int(losses.shifts[-1])
        self._edges = np.concatenate([[0], losses.rows, [store.length]])
        self._starts = self._edges[:-1] + losses.shifts

    def fetch(self, columns: list[int], first: int, stop: int) -> Floats:
        begin, end = self._rows_before(first), self._rows_before(stop)
        values = self._store.read(begin, end, columns)
        if len(values) == stop - first:
            return values
        samples = np.full((stop - first, len(columns)), np.nan)
        samples[self._losses.places(np.arange(begin, end)) - first] = values
        return samples

    def gaps(self, columns: list[int]) -> list[Span]:
        step, blanks = max(1, 2**19 // len(columns)), []
        for at in range(0, self.length, step):
            samples = self.fetch(columns, at, min(at + step, self.length))
            blanks += [(at + first, at + stop) for first, stop in blank_stretches(samples)]
        return between(between(blanks, self.length), self.length)  # joins those that touch

    def _rows_before(self, place: int) -> int:
        run = np.searchsorted(self._starts, place, "right") - 1
        return int(min(self._edges[run] + place - self._starts[run], self._edges[run + 1]))
