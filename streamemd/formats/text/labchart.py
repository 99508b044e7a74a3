"""LabChart's text export: blocks that each have a header, and comments at the ends of rows."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from streamemd.base.errors import StreamemdError
from streamemd.formats.text import cells
from streamemd.formats.text.header import Header, Part
from streamemd.formats.text.lines import TAKEN, Block
from streamemd.formats.text.preamble import stated_rate

SIGNATURE = r'"?ChannelTitle="?[\t,;]'
_SETTING = re.compile(r'"?([A-Za-z]{1,30})="?([\t,;]| *$)')
_COMMENT = re.compile(r'[\t,; ]"?#(?:\*|\d+) ?')  # for all channels, or for one
_EXCEL_ORIGIN = datetime(1899, 12, 30)


def read_header(lines: list[str], at: int, path: Path) -> Header:
    first = next((n + 1 for n in range(at, -1, -1) if not _is_of_header(lines[n])), 0)
    stop = next((n for n in range(at, len(lines)) if not _is_of_header(lines[n])), len(lines))
    settings = _settings(lines[first:stop])
    labels = _labels(settings)
    part = _part(settings, first + 1, len(labels))
    converted = zip(labels, settings.get("UnitName", []), settings.get("TopValue", []), strict=False)
    doubtful = ", ".join(label for label, unit, top in converted if not unit and top.strip("*"))
    notes = [f"Took the unit from Range, though LabChart converted the values to an unnamed one: {doubtful}."]
    return Header(
        stop,
        labels,
        part.units,
        leading=(0, 1, 2),  # the time and the date are optional
        are_signals=True,
        rate=stated_rate(lines[:stop]),
        is_even=True,
        start_time=part.start,
        parts=[part],
        notes=notes if doubtful else [],
    )


def plain_rows(blocks: Iterator[Block], header: Header) -> Iterator[Block]:
    """Move the later headers and the comments from the lines to `header`."""
    pending: list[str] = []
    for block in blocks:
        for row, line in enumerate(block.lines):
            number = block.first + row + 1
            if number <= header.length:
                continue
            if "=" in line and _SETTING.match(line):
                pending = [*pending[-20:], line]
                block.lines[row] = TAKEN
                continue
            if pending and line.strip():
                header.parts.append(_later_part(pending, number, header))
                pending = []
            if "#" in line and _COMMENT.search(line):
                values, *comments = _COMMENT.split(line)
                header.comments += [(number, comment.strip(' \t"')) for comment in comments]
                is_row = len(header.labels) == 1 or re.search(r"[\t,; ]", values.strip())
                block.lines[row] = values.rstrip(" ") if is_row else TAKEN
        yield block


def _is_of_header(line: str) -> bool:
    return not line.strip() or _SETTING.match(line) is not None


def _settings(lines: list[str]) -> dict[str, list[str]]:
    matches = filter(None, map(_SETTING.match, lines))
    return {match[1]: cells.split(match.string, match[2].strip(" ") or "\t")[1:] for match in matches}


def _labels(settings: dict[str, list[str]]) -> list[str]:
    count = max(cells.filled_width(settings.get(key, [])) for key in ("ChannelTitle", "Range", "UnitName"))
    return _padded(settings.get("ChannelTitle", []), count)


def _padded(row: list[str], count: int) -> list[str]:
    return (row + [""] * count)[:count]


def _part(settings: dict[str, list[str]], line: int, count: int) -> Part:
    names, ranges = (_padded(settings.get(key, []), count) for key in ("UnitName", "Range"))
    units = [
        cells.tidy_unit(name if name.strip("*") else re.sub(r"^[-+±*\d.,]*(?:e[-+]\d+)?\s*", "", extent))
        for name, extent in zip(names, ranges, strict=True)
    ]
    # The serial number is clear where the date beside it may have its day or its month first.
    days = cells.number("".join(settings.get("ExcelDateTime", [])[:1]))
    return Part(line, _EXCEL_ORIGIN + timedelta(days=days) if 1 < days < 1e6 else None, units)


def _later_part(lines: list[str], line: int, header: Header) -> Part:
    settings = _settings(lines)
    labels = _labels(settings) if "ChannelTitle" in settings else header.labels
    if labels != header.labels or stated_rate(lines) not in (None, header.rate):
        raise StreamemdError(
            f"has a block with another rate or other channels from line {line}. "
            "Export each block to a file of its own."
        )
    return _part(settings, line, len(header.labels))
