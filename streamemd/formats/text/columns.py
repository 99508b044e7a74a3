"""From the rows of a table to its columns of numbers."""

import io
import re
import warnings
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pandas as pd

from streamemd.base.arrays import Flags, Floats, Indices
from streamemd.base.errors import StreamemdError
from streamemd.formats.text import cells
from streamemd.formats.text.layout import Layout

_MISSING = sorted({spell(word) for word in cells.MISSING for spell in (str, str.upper, str.title)} | {"NaN"})
_MARKER = re.compile(
    r"marker|event|trigger|annotation|comment|not used|unused|digital|battery|headband|quality"
    r"|(?<![a-z])(?:stim|status|labels?|elements|other|hsi|flags?|tags?|notes?|button|rssi|id)(?![a-z])"
)


@dataclass(eq=False)
class Column:
    """One column. `values` is NaN where a cell holds no number; `texts` is kept for stamps and words."""

    number: int
    label: str
    unit: str
    values: Floats
    texts: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.label or f"column {self.number + 1}"

    @property
    def is_marker(self) -> bool:
        return not self.unit and _MARKER.search(self.label.lower()) is not None

    @property
    def filled(self) -> Flags:
        return np.array(self.texts, dtype=object) != "" if self.texts else ~np.isnan(self.values)

    def keep(self, rows: Flags) -> None:
        self.values, self.texts = self.values[rows], list(compress(self.texts, rows))

    @property
    def first_text(self) -> str:
        return next(filter(None, self.texts), "")


def read_columns(lines: list[str], layout: Layout, notes: list[str]) -> tuple[list[Column], Indices]:
    """The columns, and the line of the file that each row came from, counted from 1."""
    line_of = np.array(layout.rows) + 1
    decimal = _decimal_mark(layout)
    if decimal == ",":
        notes.append("Read commas in numbers as decimal marks.")
    frame = _parse(lines, layout, decimal)
    labels, units = (names + [""] * frame.shape[1] for names in (layout.labels, layout.units))
    columns = []
    for number in range(frame.shape[1]):
        column = Column(number, labels[number], units[number], np.full(len(frame), np.nan))
        if frame[number].dtype.kind in "iuf":
            column.values[:] = frame[number]
        else:
            _convert(column, frame[number], decimal, line_of)
        column.values[np.isinf(column.values)] = np.nan
        columns.append(column)
    _refuse_ragged_rows(lines, layout, columns)
    _refuse_cut_number(lines, layout)
    return columns, line_of


def _decimal_mark(layout: Layout) -> str:
    numbers = [
        cell for row in layout.probe for cell in row if cells.is_value(cell) and not cells.is_stamp(cell)
    ]
    with_comma = [cell for cell in numbers if "," in cell]
    if not with_comma or any(re.search(r",.*[.,]", cell) for cell in with_comma):
        return "."
    for number in range(max(map(len, layout.probe))):
        column = [row[number] for row in layout.probe if number < len(row)]
        if doubtful := _maybe_thousands(column, ","):
            raise _ambiguous_mark(doubtful, f"column {number + 1}")
    return ","


def _maybe_thousands(texts: list[str], mark: str) -> str:
    """A cell like ``1,234``, if the column's other cells are such or whole, as grouped integers would be."""
    marked = [text for text in texts if mark in text]
    wholes = sum(text.lstrip("-").isdigit() for text in texts)
    grouped = re.compile(rf"-?[1-9]\d{{0,2}}[{mark}]\d{{3}}")
    return marked[0] if marked and 20 * wholes > len(marked) and all(map(grouped.fullmatch, marked)) else ""


def _ambiguous_mark(cell: str, where: str) -> StreamemdError:
    return StreamemdError(
        f"is ambiguous: {cell!r} in {where} may hold a decimal mark or a thousands separator. "
        "Export it without thousands separators, with a point as the decimal mark."
    )


def _parse(lines: list[str], layout: Layout, decimal: str) -> pd.DataFrame:
    body = "\n".join([lines[row] for row in layout.rows]) + "\n"
    quote = "'" if re.search(r"(?:^|[,;|\s])'\[?[-\d][^']*'", lines[layout.rows[0]]) else '"'
    width = max(len(layout.labels), *map(len, layout.probe)) + 1  # room for a separator at a row's end
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # mixed columns are converted later
            frame = pd.read_csv(
                io.BytesIO(body.encode()),
                sep=r"\s+" if layout.separator == cells.WHITESPACE else layout.separator,
                header=None,
                names=range(width),
                decimal=decimal,
                quotechar=quote,
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=_MISSING,
            )
        if len(frame) == len(layout.rows):
            return frame
    except pd.errors.ParserError:
        pass
    for row in layout.rows:
        if lines[row].count(quote) % 2:
            raise StreamemdError(f"has a quote that is not closed in line {row + 1}. Close or remove it.")
        if len(cells.split(lines[row], layout.separator)) > width:
            raise _long_row(row)
    raise StreamemdError("has rows that cannot be parted into cells. Export it again as plain CSV.")


def _long_row(row: int) -> StreamemdError:
    return StreamemdError(
        f"has more cells in line {row + 1} than in its other rows, as when two rows run together. "
        "Correct or delete that line."
    )


def _convert(column: Column, series: pd.Series, decimal: str, line_of: Indices) -> None:
    """Fill a column that is not plain numbers: stamps, words, or numbers spelled another way."""
    texts = [
        cell.strip(" \t\xa0'") if isinstance(cell, str) else str(cell)
        for cell in series.to_numpy(object, na_value="")
    ]
    some = list(filter(None, texts))
    some = some[:: len(some) // 200 + 1]
    if 2 * sum(map(cells.is_stamp, some)) > len(some) or 20 * sum(map(cells.is_value, some)) < len(some):
        column.texts = texts
        return
    if decimal == "," and not any("," in text for text in texts):
        if doubtful := _maybe_thousands(texts, "."):
            raise _ambiguous_mark(doubtful, f"line {line_of[texts.index(doubtful)]}")
        decimal = "."
    groups = "[" + ("." if decimal == "," else ",") + "'\u2019 \xa0\u202f]"
    grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:{groups}\d{{3}})+(?:[{decimal}]\d*)?")
    for row, (text, cell) in enumerate(zip(texts, series.to_numpy(object), strict=True)):
        if isinstance(cell, float):  # from a stretch of the file that held plain numbers
            column.values[row] = cell
        elif text.lower() not in cells.MISSING:
            plain = re.sub(groups, "", text) if grouped.fullmatch(text) else text
            try:
                column.values[row] = float(plain.replace(decimal, ".").replace("_", "?"))
            except ValueError:
                if column.is_marker:
                    column.texts = texts
                    return
                raise StreamemdError(
                    f"has {text[:40]!r} in line {line_of[row]}, where {column.name} needs a number. "
                    "Correct the cell, or empty it to mark the sample as missing."
                ) from None


def _refuse_ragged_rows(lines: list[str], layout: Layout, columns: list[Column]) -> None:
    """A row that lacks cells or has too many may have its numbers under the wrong headings."""
    filled = [column.filled for column in columns]
    usual = max((number for number, rows in enumerate(filled) if rows.mean() >= 0.5), default=0)
    for column in columns[max(usual + 1, len(layout.labels)) :]:
        written = 2 * sum(len(row) > column.number for row in layout.probe) > len(layout.probe)
        if not column.texts and filled[column.number].any() and not written:
            raise _long_row(layout.rows[int(filled[column.number].argmax())])
    for place in np.flatnonzero(~filled[usual]):
        row = layout.rows[place]
        found = cells.split(lines[row], layout.separator)
        if len(found) <= usual and any(found):
            cause = "is cut off" if row == layout.rows[-1] else "lacks cells"
            raise StreamemdError(
                f"{cause} in line {row + 1}, which has {len(found)} of {usual + 1} cells. "
                "Complete or delete that line."
            )


def _refuse_cut_number(lines: list[str], layout: Layout) -> None:
    """A file that stops inside its last cell shows it by having fewer decimals there than anywhere else."""
    last = layout.rows[-1]
    if last < len(lines) - 1 or len(layout.rows) < 20:
        return
    ends = [cells.split(lines[row], layout.separator)[-1] for row in layout.rows[-200:]]
    *others, final = [len(match[1]) if (match := re.search(r"[.,](\d+)$", end)) else 0 for end in ends]
    if ends[-1] == "-" or (len(set(others)) == 1 and final < others[0] and cells.is_value(ends[-1])):
        raise StreamemdError(f"is cut off in line {last + 1}, inside {ends[-1]!r}. Delete that line.")
