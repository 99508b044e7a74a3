"""Signals and rows as comma-separated text that a spreadsheet can open safely."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from streamemd.base.arrays import Floats, Rows
from streamemd.formats.writers.ascii import respellings
from streamemd.formats.writers.description import Description

# Some spreadsheets also begin a cell at a semicolon, a tab or a new line, whatever the quotes say.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@])""")


def as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running a cell as a formula."""
    return _FORMULA.sub(r"\1'", cell)


def write_rows(path: Path, rows: Iterable[Sequence[object]], *, ascii_only: bool = True) -> None:
    """Appends. Excel takes a file for UTF-8 only if it begins with a byte-order mark."""
    with path.open(
        "a", encoding="utf-8" if ascii_only else "utf-8-sig", errors="replace", newline=""
    ) as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


class CsvWriter:
    def __init__(self, stem: Path, description: Description) -> None:
        self._path, self._fs, self._written = stem.with_suffix(".csv"), description.fs, 0
        pairs = zip(description.channels, description.units, strict=True)
        names = [f"{label} ({unit})" if unit else label for label, unit in pairs]
        cells = [as_text(name) for name in names]
        self._notes = respellings("labels that look like formulas", names, cells)
        self._time = "%.6f" if self._fs <= 10_000 else "%.9f"
        write_rows(self._path, [["time_s", *cells]], ascii_only="".join(cells).isascii())

    def write(self, block: Floats) -> None:
        times = (self._written + np.arange(len(block))) / self._fs
        # Long whole numbers are codes, counters or clocks, and every digit counts.
        is_long = (np.abs(block) >= 1e10) & (np.abs(block) <= 2**53) & (block == np.rint(block))
        if is_long.any():
            cells = np.where(is_long, ",%.0f", ",%.10g").tolist()
            lines = "".join(f"{self._time}{''.join(row)}\n" for row in cells)
        else:
            lines = f"{self._time}{',%.10g' * block.shape[1]}\n" * len(block)
        text = lines % tuple(np.column_stack([times, block]).ravel().tolist())
        with self._path.open("ab") as file:
            file.write(text.replace("nan", "").encode())
        self._written += len(block)

    def finish(self) -> list[str]:
        return self._notes


class TableWriter:
    """Rows as they are, after the time in seconds and, if they have a channel, its label."""

    def __init__(self, path: Path, description: Description, fields: Sequence[str]) -> None:
        self._path, self._fs = path, description.fs
        self._labels = [as_text(label) for label in description.channels]
        self._position = next(name for name in ("r", "start", "p_peak") if name in fields)
        self._has_label = "channel" in fields
        heading = ["time_s", "label", *fields] if self._has_label else ["time_s", *fields]
        write_rows(path, [heading], ascii_only=not self._has_label or "".join(self._labels).isascii())

    def write(self, rows: Rows) -> None:
        times = np.round(rows[self._position] / self._fs, 6).tolist()
        labels = [[self._labels[n]] for n in rows["channel"]] if self._has_label else [[]] * len(rows)
        lines = (
            [time, *label, *("" if value != value else value for value in row)]
            for time, label, row in zip(times, labels, rows.tolist(), strict=True)
        )
        write_rows(self._path, lines)
