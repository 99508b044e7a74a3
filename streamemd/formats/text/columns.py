"""From the rows of a table to its columns of numbers, a block at a time."""

import io
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import takewhile, zip_longest

import numpy as np
import pandas as pd

from streamemd.base.arrays import Flags, Floats, Indices
from streamemd.base.errors import StreamemdError
from streamemd.formats.text import cells
from streamemd.formats.text.layout import Layout, is_empty_row, probe_of, rows_of
from streamemd.formats.text.lines import TAKEN, Block
from streamemd.formats.text.stamps import Stamps
from streamemd.formats.text.store import Store

_MISSING = sorted({spell(word) for word in cells.MISSING for spell in (str, str.upper, str.title)} | {"NaN"})
_MARKER = re.compile(
    r"marker|event|trigger|annotation|comment|not used|unused|digital|battery|headband|quality"
    r"|(?<![a-z])(?:stim|status|labels?|elements|other|hsi|flags?|tags?|notes?|button|rssi|id)(?![a-z])"
)


@dataclass(eq=False)
class Column:
    """One column. The store holds seconds for its stamps, 1 for its words and NaN for its empty cells."""

    number: int
    label: str
    unit: str
    values: Floats = field(default_factory=lambda: np.empty(0))  # all, or stretches of a long file
    texts: list[str] = field(default_factory=list)  # the first cells, if they are stamps or words
    stamps: Stamps | None = None
    spoilt_stamp: str = ""  # the first, and its line
    count: int = 0  # of cells that are filled
    neighbours: int = 0  # of those that follow another
    is_binary: bool = True

    @property
    def name(self) -> str:
        return self.label or f"column {self.number + 1}"

    @property
    def is_marker(self) -> bool:
        return not self.unit and _MARKER.search(self.label.lower()) is not None

    @property
    def filled(self) -> Flags:
        return ~np.isnan(self.values)

    @property
    def first_text(self) -> str:
        return next(filter(None, self.texts), "")


def read_columns(blocks: Iterable[Block], layout: Layout, notes: list[str]) -> tuple[list[Column], Store]:
    """The columns, and their values. The store's last column is each row's line in the file, from 1."""
    width = max(len(layout.labels), *map(len, layout.probe)) + 1  # room for a separator at a row's end
    labels, units = (names + [""] * width for names in (layout.labels, layout.units))
    columns = [Column(number, labels[number], units[number]) for number in range(width)]
    store, decimal, usual, empty_rows, taken = Store(width + 1), "", None, 0, 0
    for block in blocks:
        if not (rows := rows_of(block, layout, notes)):
            continue
        lines, line_of = [block.lines[row] for row in rows], np.array(rows) + block.first + 1
        decimal = decimal or _decimal_mark(probe_of(block.lines, rows, layout.separator), notes)
        frame = _parse(lines, line_of, layout, width, decimal or ".")
        values = np.column_stack([*(_values(c, frame[c.number], decimal, line_of) for c in columns), line_of])
        filled = ~np.isnan(values[:, :-1])
        if usual is None:
            usual = int(max(np.flatnonzero(filled.mean(axis=0) >= 0.5), default=0))
        _refuse_long_rows(filled, line_of, layout, columns[max(usual + 1, len(layout.labels)) :])
        _refuse_short_rows(lines, np.flatnonzero(~filled[:, usual]), line_of, layout, usual + 1, block.last)
        if block.last and rows[-1] == len(block.lines) - 1:
            _refuse_cut_number(lines, line_of[-1], layout)
        store.append(values)
        trailing = len(list(takewhile(is_empty_row, reversed(lines))))
        empty_rows = trailing + empty_rows * (trailing == len(lines))
        taken += block.lines[rows[0] if block.first == 0 else 0 :].count(TAKEN)
    store.length = max(store.length - empty_rows, 1)  # a spreadsheet may end in a million of them
    if (skipped := store.line_of(store.length - 1) - layout.first - store.length - taken) > 0:
        notes.append(f"Skipped blank or comment lines between rows: {skipped}.")
    return columns, store


def show_columns(columns: list[Column], store: Store) -> None:
    """Give each column the values by which it is judged."""
    for column, values in zip(columns, store.excerpt().T, strict=False):
        column.values = values


def _decimal_mark(probe: list[list[str]], notes: list[str]) -> str:
    """Empty while the rows show none."""
    amounts = [cells.amount_and_unit(cell)[0] for row in probe for cell in row if "," in cell or "." in cell]
    numbers = (cell for cell in amounts if cells.is_value(cell) and not cells.is_stamp(cell))
    if not any("," in cell for cell in amounts):
        _refuse_thousands_points(probe)
        return "." * any(numbers)
    marked = list(numbers)
    with_comma = [cell for cell in marked if "," in cell]
    if not with_comma or any(re.search(r",.*[.,]", cell) for cell in with_comma):
        return "." * bool(marked)
    for number in range(max(map(len, probe))):
        column = [row[number] for row in probe if number < len(row)]
        if doubtful := _maybe_thousands(column, ","):
            raise _ambiguous_mark(doubtful, f"column {number + 1}")
    notes.append("Read commas in numbers as decimal marks.")
    return ","


def _refuse_thousands_points(probe: list[list[str]]) -> None:
    """``1.024`` beside ``998`` is no small number, unlike ``1.024`` beside ``0`` or ``2``."""
    for number, column in enumerate(zip_longest(*probe, fillvalue=""), 1):
        large = {text for text in column if re.fullmatch(r"-?[1-9]\d\d", text)}
        small = all(abs(float(text)) < 100 for text in column if re.fullmatch(r"-?\d+\.\d{3}", text))
        if len(large) > 2 and small and (doubtful := _maybe_thousands(list(column), ".")):
            raise _ambiguous_mark(doubtful, f"column {number}")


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


def _parse(lines: list[str], line_of: Indices, layout: Layout, width: int, decimal: str) -> pd.DataFrame:
    body = "\n".join(lines) + "\n"
    if width * len(lines) > 4 * len(body) + 2**20:  # the empty cells would fill the memory
        raise StreamemdError(
            f"has rows with far fewer than its {width - 1} columns, from line {line_of[0]}. "
            "Give every row a cell for each column."
        )
    # pandas would take the surplus cells of a first row for an index.
    if len(cells.split(lines[0], layout.separator)) > width:
        raise _long_row(line_of[0])
    try:
        frame = pd.read_csv(
            io.BytesIO(body.encode()),
            sep=r"\s+" if layout.separator == cells.WHITESPACE else layout.separator,
            header=None,
            names=range(width),
            decimal=decimal,
            quotechar=layout.quote,
            skipinitialspace=True,
            skip_blank_lines=False,
            keep_default_na=False,
            na_values=_MISSING,
            low_memory=False,
        )
        if len(frame) == len(lines):
            return frame
    except (pd.errors.ParserError, OverflowError):
        pass
    for line, number in zip(lines, line_of, strict=True):
        if line.count(layout.quote) % 2:
            raise StreamemdError(f"has a quote that is not closed in line {number}. Close or remove it.")
        if len(cells.split(line, layout.separator)) > width:
            raise _long_row(number)
    raise StreamemdError("has rows that cannot be parted into cells. Export it again as plain CSV.")


def _long_row(line: int) -> StreamemdError:
    return StreamemdError(
        f"has more cells in line {line} than in its other rows, as when two rows run together. "
        "Correct or delete that line."
    )


def _values(column: Column, series: pd.Series, decimal: str, line_of: Indices) -> Floats:
    """What the store keeps of a block of the column, which is counted on the way."""
    if series.dtype.kind in "iuf" and not column.texts:
        values = series.to_numpy(np.float64)
    else:
        texts = [str(cell).strip(" \t\xa0'") for cell in series.to_numpy(object, na_value="")]
        values = _convert(column, texts, decimal or ".", line_of)
    values = np.where(np.isinf(values), np.nan, values)
    filled = ~np.isnan(values)
    column.count += int(filled.sum())
    column.neighbours += int(np.sum(filled[1:] & filled[:-1]))
    column.is_binary = column.is_binary and bool(((values == 0) | (values == 1) | ~filled).all())
    return values


def _convert(column: Column, texts: list[str], decimal: str, line_of: Indices) -> Floats:
    """For cells that are not plain numbers: stamps, words, or numbers spelled another way."""
    some = list(filter(None, texts))
    some = some[:: len(some) // 200 + 1]
    has_units = 2 * sum(bool(cells.amount_and_unit(text)[1]) for text in some) > len(some)
    has_units = has_units and not column.is_marker and len(some) > 1
    if some and not column.count and not has_units:
        are_stamps = 2 * sum(map(cells.is_stamp, some)) > len(some)
        if are_stamps or 20 * sum(map(cells.is_value, some)) < len(some):
            start = texts.index(some[0])
            column.texts = texts[start : start + 1000]
            column.stamps = Stamps(some[0]) if cells.is_stamp(some[0]) else None
    if not column.texts:
        try:
            if has_units:
                return _quantities(column, texts, decimal, line_of)
            return _numbers(column, texts, decimal, line_of)
        except StreamemdError:
            if not column.is_marker:
                raise
            column.texts = some
    filled = np.array(texts, dtype=object) != ""
    if not column.stamps:
        return np.where(filled, 1.0, np.nan)
    seconds = column.stamps.seconds(texts)
    if (spoilt := filled & ~np.isfinite(seconds)).any():
        row = spoilt.argmax()
        column.spoilt_stamp = column.spoilt_stamp or f"{texts[row][:40]!r} in line {line_of[row]}"
    return np.where(spoilt, 0.0, seconds)


def _quantities(column: Column, texts: list[str], decimal: str, line_of: Indices) -> Floats:
    """Numbers that each carry a unit. Times may change theirs, as from ``996 ms`` to ``1 s``."""
    parted = [cells.amount_and_unit(text) for text in texts]
    column.unit = column.unit or next(unit for _, unit in parted if unit)
    scales = {"": 1.0, column.unit: 1.0}
    if base := cells.SECONDS_IN.get(column.unit):
        scales |= {unit: seconds / base for unit, seconds in cells.SECONDS_IN.items()}
    amounts = [amount if unit in scales else text for text, (amount, unit) in zip(texts, parted, strict=True)]
    return _numbers(column, amounts, decimal, line_of) * [scales[unit] for _, unit in parted]


def _numbers(column: Column, texts: list[str], decimal: str, line_of: Indices) -> Floats:
    if decimal == "," and not any("," in text for text in texts):
        if doubtful := _maybe_thousands(texts, "."):
            raise _ambiguous_mark(doubtful, f"line {line_of[texts.index(doubtful)]}")
        decimal = "."
    groups = "[" + ("." if decimal == "," else ",") + "'\u2019 \xa0\u202f]"
    grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:{groups}\d{{3}})+(?:[{decimal}]\d*)?")
    values = np.full(len(texts), np.nan)
    for row, text in enumerate(texts):
        if text.lower() not in cells.MISSING:
            plain = re.sub(groups, "", text) if grouped.fullmatch(text) else text
            try:
                values[row] = float(plain.replace(decimal, ".").replace("_", "?"))
            except ValueError:
                raise StreamemdError(
                    f"has {text[:40]!r} in line {line_of[row]}, where {column.name} needs a number. "
                    "Correct the cell, or empty it to mark the sample as missing."
                ) from None
    return values


def _refuse_long_rows(filled: Flags, line_of: Indices, layout: Layout, surplus: list[Column]) -> None:
    """A row that has too many cells may have its numbers under the wrong headings."""
    for column in surplus:
        if not column.texts and filled[:, column.number].any():
            written = 2 * sum(len(row) > column.number for row in layout.probe) > len(layout.probe)
            if not written:
                raise _long_row(line_of[filled[:, column.number].argmax()])


def _refuse_short_rows(
    lines: list[str], suspects: Indices, line_of: Indices, layout: Layout, width: int, at_end: bool
) -> None:
    for row in suspects:
        found = cells.split(lines[row], layout.separator)
        if len(found) < width and any(found):
            cause = "is cut off" if at_end and row == len(lines) - 1 else "lacks cells"
            raise StreamemdError(
                f"{cause} in line {line_of[row]}, which has {len(found)} of {width} cells. "
                "Complete or delete that line."
            )


def _refuse_cut_number(lines: list[str], last: int, layout: Layout) -> None:
    """A file that stops inside its last cell shows it by having fewer decimals there than anywhere else."""
    if len(lines) < 20:
        return
    ends = [cells.split(line, layout.separator)[-1] for line in lines[-200:]]
    *others, final = [len(match[1]) if (match := re.search(r"[.,](\d+)$", end)) else 0 for end in ends]
    if ends[-1] == "-" or (len(set(others)) == 1 and final < others[0] and cells.is_value(ends[-1])):
        raise StreamemdError(f"is cut off in line {last}, inside {ends[-1]!r}. Delete that line.")
