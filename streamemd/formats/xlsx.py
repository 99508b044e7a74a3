"""Excel workbooks. A sheet is written out as text, so that the rules for text files apply to it."""

import re
import shutil
import tempfile
import warnings
import weakref
import zipfile
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from streamemd.base.arrays import Floats
from streamemd.base.errors import StreamemdError
from streamemd.base.extras import import_extra
from streamemd.formats.choice import Part, choose_part
from streamemd.formats.inflating import check_size
from streamemd.formats.source import Request, Source, no_samples
from streamemd.formats.text.table import open_text
from streamemd.formats.unpacking import check_zip

_MOST_ROWS = 2**20  # Excel's own limit
_NUMBER = re.compile(r"\s*[-+]?[.,]?\d")


class _Scratch:
    """A folder that lasts as long as something refers to it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="streamemd-"))
        self.remove = weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


def open_xlsx(request: Request) -> Source:
    scratch = _Scratch()
    try:
        return _open(request, scratch)
    except BaseException:
        scratch.remove()
        raise


def refuse_other_workbook(path: Path) -> None:
    """Some recorders name their text files .xls, so the content decides."""
    if path.suffix.lower() in (".xls", ".xlsb", ".ods"):
        with path.open("rb") as file:
            if file.read(4) in (b"\xd0\xcf\x11\xe0", b"PK\x03\x04"):
                raise StreamemdError(
                    f"{path} is a kind of workbook that is not read. Save it as .xlsx or CSV."
                )


def _open(request: Request, scratch: _Scratch) -> Source:
    path, notes = request.path, list[str]()
    sheets = sorted(_write_sheets(path, scratch.path), key=lambda sheet: -sheet[0])
    if not sheets:
        raise no_samples(path, ": no sheet has numbers")
    _, part, text = sheets[choose_part(path, [part for _, part, _ in sheets], request.stream, notes)]
    try:
        source = open_text(Request(text, request.fs))
    except StreamemdError as error:
        message = str(error).replace(str(text), f"The sheet {part.name!r} of {path}")
        raise StreamemdError(message) from error.__cause__

    def fetch(columns: list[int], first: int, stop: int, needed: _Scratch = scratch) -> Floats:
        return source.fetch(columns, first, stop)

    return replace(source, fetch=fetch, notes=[*notes, *source.notes])


def _write_sheets(path: Path, folder: Path) -> list[tuple[int, Part, Path]]:
    """For each sheet that has numbers: how many, its name, and its text."""
    openpyxl = import_extra("openpyxl", "formats", "Reading an Excel workbook")
    if not zipfile.is_zipfile(path):
        raise StreamemdError(
            f"{path} is cut short, has a password or is an older kind of workbook. Save it as .xlsx or CSV."
        )
    check_zip(path)
    sheets, written = [], 0
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and charts
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for number, sheet in enumerate(book.worksheets, 1):
            text = folder / f"{number}.tsv"
            count, written = _write_sheet(path, sheet, text, written)
            if count:
                sheets.append((count, Part(sheet.title, f"{count} numbers", str(number)), text))
    return sheets


def _write_sheet(path: Path, sheet: Any, text: Path, written: int) -> tuple[int, int]:
    """A line for each row, so that a line's number in a note is the row's."""
    sheet.reset_dimensions()  # many programs state them wrongly
    count = width = 0
    with text.open("w", encoding="utf-8") as file:
        for number, row in enumerate(islice(sheet.iter_rows(values_only=True), _MOST_ROWS + 1)):
            if number == _MOST_ROWS:
                raise StreamemdError(f"{path} has more rows than Excel allows. Export it as CSV.")
            cells = [_text(value) for value in row]
            numbers = sum(bool(_NUMBER.match(cell)) for cell in cells)
            line = "\t".join(cells).rstrip("\t")
            width = max(width, line.count("\t"))
            # A row leaves out its last cells if they are empty.
            file.write(line + "\t" * (width - line.count("\t")) * bool(numbers) + "\n")
            count, written = count + numbers, written + len(line) + 8 * max(len(cells), width)
            if not number % 256:
                check_size(path, written)  # empty cells take no room in the archive
    return count, written


def _text(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ", "milliseconds")
    if isinstance(value, time):
        return value.isoformat("milliseconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, str):
        return " ".join(value.split())
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)
