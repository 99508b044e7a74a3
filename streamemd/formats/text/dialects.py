"""The layouts of particular devices. Each has a signature and a reader of its header in `_DIALECTS`."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from streamemd.base.errors import StreamemdError
from streamemd.formats.text import bids, cells, labchart
from streamemd.formats.text.header import Header
from streamemd.formats.text.lines import Block
from streamemd.formats.text.stamps import moments

_HEAD_LINES = 400
_LONGEST_LINE = 20_000


class _Dialect(NamedTuple):
    signature: str  # matches at the start of one of the first lines
    header: Callable[[list[str], int, Path], Header | None]  # given those lines and the one that matched
    body: Callable[[Iterator[Block], Header], Iterator[Block]] | None = None  # for rows that are not plain


def recognise(path: Path, blocks: Iterator[Block]) -> tuple[Header, Iterator[Block]]:
    """The file's header, empty if it is of no known device, and its blocks as plain rows."""
    head = next(blocks)
    blocks = chain([head], blocks)
    lines = [line[:_LONGEST_LINE] for line in head.lines[:_HEAD_LINES]]
    sidecar = bids.read_header(lines, path)
    if sidecar.labels:
        return sidecar, blocks
    for dialect in _DIALECTS.values():
        at = next((n for n, line in enumerate(lines) if re.match(dialect.signature, line)), None)
        if at is not None and (header := dialect.header(lines, at, path)):
            return header, dialect.body(blocks, header) if dialect.body else blocks
    return sidecar, blocks


def _cells(line: str, like: str = "") -> list[str]:
    """Parted as the line `like` is, which is by default the line itself."""
    return cells.split(line, next((mark for mark in "\t;|," if mark in (like or line)), "\t"))


def _filled(line: str) -> list[str]:
    row = _cells(line)
    return row[: cells.filled_width(row)]


def _acqknowledge(lines: list[str], at: int, path: Path) -> Header | None:
    """``2 channels``, two lines for each with its name and unit, then perhaps headings and counts."""
    count = int(re.findall(r"\d+", lines[at])[0])
    end = at + 1 + 2 * count
    if not count or end >= len(lines) or not any("/sample" in line for line in lines[:at]):
        return None
    texts = [line.strip(' \t,;"') for line in lines[at + 1 : end]]
    labels, units = texts[::2], [cells.tidy_unit(unit) for unit in texts[1::2]]
    header = Header(end, labels, units, leading=(0, 1), are_signals=True, is_even=True)
    below = next((n for n in range(end, len(lines)) if lines[n].strip(" \t,;")), end)
    if not re.search("[\t,;]", lines[below]):  # parted by spaces
        lines = [line.replace(" samples", "").replace(" ", "\t") for line in lines]
    if re.match(_CHANNEL_NUMBERS, lines[below]):
        header.leading = (0 if _filled(lines[below])[0].startswith("CH") else 1,)
        header.counts = _counts(lines, below, sure=True)
        header.length = below + 1 + bool(header.counts)
    return header


def _acqknowledge_table(lines: list[str], at: int, path: Path) -> Header | None:
    """The same export without the lines that describe the channels."""
    counts = _counts(lines, at, sure=False)
    return Header(at + 2, _filled(lines[at])) if counts else None


def _counts(lines: list[str], at: int, sure: bool) -> list[int]:
    """The row of counts under the headings, if there is one. Bare numbers may be samples, unless `sure`."""
    names, row = _filled(lines[at]), _cells("".join(lines[at + 1 : at + 2]), lines[at])
    if timed := not names[0].startswith("CH"):
        if row[:1] != [""]:
            return []
        names, row = names[1:], row[1:]
    found = [re.fullmatch(r"([1-9]\d{0,11})( samples)?", cell) for cell in row[: len(names)]]
    return [int(m[1]) for m in found if m] if all(m and (sure or timed or m[2]) for m in found) else []


def _shimmer(lines: list[str], at: int, path: Path) -> Header | None:
    """Names and then units. Older programs put a row of ``RAW`` and ``CAL`` between them."""
    rows = [n for n, line in enumerate(lines) if line.strip()]
    place = rows.index(at)
    formats = _filled(lines[at])
    apart = set(formats) <= {"RAW", "CAL", "UNCAL"}
    if place + 2 >= len(rows) or place < apart:
        return None
    labels = _filled(lines[rows[place - 1]]) if apart else formats
    units = _cells(lines[rows[place + 1]], lines[at])[: len(labels)]
    if len(labels) != len(formats) or any(map(cells.is_value, units)):
        return None
    if apart:
        labels = [f"{label} {form}" for label, form in zip(labels, formats, strict=True)]
    units = ["1/32768 s" if unit.lower() == "ticks" else cells.tidy_unit(unit.rstrip("*")) for unit in units]
    return Header(rows[place + 1] + 1, labels, units)


def _unicorn(lines: list[str], at: int, path: Path) -> Header | None:
    """Eight electrodes of any name, and then the motion sensors."""
    names = _filled(lines[at])
    motion = next((n for n, name in enumerate(names) if name.lower().startswith("accel")), 0)
    if motion not in (8, 9):  # there may be a time column
        return None
    electrodes = "|".join(re.escape(name) + "$" for name in names[motion - 8 : motion])
    kinds = {
        electrodes: ("eeg", "µV"),
        "(?i)accel": ("accelerometer", "g"),
        "(?i)gyro": ("gyroscope", "deg/s"),
    }
    return Header(kinds=kinds, usual_rate=250.0)


_EMPATICA_UNITS = {"BVP": "", "EDA": "µS", "TEMP": "°C", "HR": "bpm", "ACC": "g/64"}


def _empatica(lines: list[str], at: int, path: Path) -> Header | None:
    """The start, and then the rate, once for each column. Only the file's name tells the signal."""
    rows = [n for n, line in enumerate(lines) if line.strip() and n >= at][:3]
    if len(rows) < 3:
        return None
    starts, rates, values = (_filled(lines[row]) for row in rows)
    if starts[1:] == ["IBI"]:
        raise StreamemdError("lists the intervals between beats, and is no sampled signal. Name BVP.csv.")
    if len(set(starts)) != 1 or rates != rates[:1] * len(starts) or len(values) != len(starts):
        return None
    if (rate := cells.number(rates[0])) not in (1, 4, 32, 64):
        return None
    words = re.findall("[A-Z]+", path.name.upper())
    name = "ACC" if len(starts) == 3 else next((word for word in words if word in _EMPATICA_UNITS), "")
    if 1e9 < (unix := cells.number(starts[0])) < 3e9:
        start = datetime.fromtimestamp(unix, UTC)
    elif name and (found := moments(starts[0])):  # in any other file, a date is just a title
        start = found[0].replace(tzinfo=found[0].tzinfo or UTC)
    else:
        return None
    labels = [f"ACC {axis}" for axis in "XYZ"] if len(starts) == 3 else [name] * len(starts)
    units = [_EMPATICA_UNITS.get(name, "")] * len(labels)
    return Header(rows[1] + 1, labels, units, are_signals=True, rate=rate, start_time=start)


_CHANNEL_NUMBERS = r'(?:"?\w{1,12}"?[\t,;] ?)??(?:"?CH\d+"?[\t,; ]*)+$'
_DIALECTS = {
    "LabChart": _Dialect(labchart.SIGNATURE, labchart.read_header, labchart.plain_rows),
    "BIOPAC AcqKnowledge": _Dialect(r'"?\d{1,3} channels?\W*$', _acqknowledge),
    "BIOPAC AcqKnowledge, table only": _Dialect(_CHANNEL_NUMBERS, _acqknowledge_table),
    "Shimmer": _Dialect(
        r'.*Timestamp\w{0,30}_(?:CAL|UNCAL|RAW)\b|(?:"?(?:RAW|CAL|UNCAL)"?[\t,;]){2}', _shimmer
    ),
    "Unicorn": _Dialect(r"(?i)(?>.*Accel\w* ?Z\W+Gyro\w* ?X).*Gyro\w* ?Z\W+Battery", _unicorn),
    "Empatica E4": _Dialect(r'"?(?:[12]\d{9}\b|[12][.,]\d+[eE]\+?0?9\b|\d{4}-\d\d-\d\d \d\d:)', _empatica),
}
