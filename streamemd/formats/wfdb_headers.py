"""Finding and parsing WFDB headers, after header(5).

wfdb's own parser stops quietly at the first character that it does not expect, and so misreads gains
and units.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from itertools import product
from pathlib import Path

from streamemd.base.errors import StreamemdError

DEFAULT_FS, DEFAULT_GAIN = 250.0, 200.0
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_FORMAT = re.compile(r"(\d+)(?:x(\d+)|:(\d+)|\+(\d+)){0,3}")
_GAIN = re.compile(rf"({_NUMBER})?(?:\(({_NUMBER})?\))?(?:/(.*))?")
# A unit should hold no space. One that does is told from a label by the five numbers after it.
_REST_OF_UNIT = re.compile(rf"((?:[^-+\d\s]\S*\s+){{1,3}})(?=(?:{_NUMBER}(?:\s+|$)){{5}})")
_ADC_FIELDS = re.compile(rf"((?:{_NUMBER}(?:\s+|$)){{0,5}})(.*)")
_TIMES = ("%H:%M:%S", "%H:%M:%S.%f", "%M:%S", "%M:%S.%f", "%S", "%S.%f")
_DATES = ("%d/%m/%Y", "%d-%b-%Y", "%Y-%m-%d")  # PhysioNet's challenges use the last two, before the time


@dataclass(frozen=True)
class Signal:
    file: str
    format: int
    per_frame: int
    skew: int  # frames
    offset: int  # bytes; in FLAC, samples
    gain: float  # 0 if uncalibrated
    baseline: float
    unit: str
    initial: float
    label: str


@dataclass(frozen=True)
class Header:
    """It has signals or segments. The rate and the number of frames are 0 where it states none."""

    path: Path
    fs: float
    frames: int
    start: list[str]
    signals: list[Signal]
    segments: list[tuple[str, int]]


def find_header(path: Path) -> Path | None:
    """The header of a record that is named bare or by one of its signal files."""
    if Path(f"{path}.hea").is_file():
        return Path(f"{path}.hea")
    if not path.is_file() or not (header := path.with_suffix(".hea")).is_file():
        return None
    if is_signal_file(path):
        return header
    raise StreamemdError(
        f"{path} is not a signal file of the WFDB record beside it, but perhaps its annotations. "
        f"Name {header}."
    )


def is_signal_file(path: Path) -> bool:
    """Whether a header of the same name describes this file."""
    with suppress(OSError):
        header = path.with_suffix(".hea")
        return header.is_file() and any(line.split()[0] == path.name for line in _lines(header)[1:])
    return False


def is_segment(header: Path) -> bool:
    """Whether a multi-segment record in the same folder includes this one."""
    return header.stem in _segments_in(header.parent.absolute(), header.parent.stat().st_mtime_ns)


@lru_cache(maxsize=16)
def _segments_in(folder: Path, modified: int) -> frozenset[str]:
    names: set[str] = set()
    for header in filter(Path.is_file, folder.glob("*.hea")):
        with suppress(OSError):
            first_words = [line.split()[0] for line in _lines(header)]
            if first_words and "/" in first_words[0]:
                names.update(first_words[1:])
    return frozenset(names)


def read_header(path: Path) -> Header:
    first, *lines = _lines(path) or [""]
    fields = first.partition("#")[0].split()
    if len(fields) < 2:
        raise StreamemdError(f"{path} is damaged: it names no record and its signals. Copy it again.")
    is_segmented = "/" in fields[0]
    things, count = ("segments", fields[0].partition("/")[2]) if is_segmented else ("signals", fields[1])
    if _whole(path, f"number of {things}", count) != len(lines):
        raise StreamemdError(
            f"{path} states {count} {things} but describes {len(lines)}. Copy or export it again."
        )
    return Header(
        path,
        fs=_rate(path, fields[2]) if len(fields) > 2 else 0.0,
        frames=_whole(path, "length", fields[3]) if len(fields) > 3 else 0,
        start=fields[4:6],
        signals=[] if is_segmented else [_signal(path, line) for line in lines],
        segments=[_segment(path, line) for line in lines] if is_segmented else [],
    )


def start_time(header: Header, notes: list[str]) -> datetime | None:
    stated = [field for field in header.start if not re.fullmatch("0+/0+/0+", field)]
    for (time, date), order in product(product(_TIMES, _DATES), (1, -1)):
        with suppress(ValueError):
            return datetime.strptime(" ".join(stated[::order]), f"{time} {date}")
    if any(field.strip("0:.") for field in stated):  # zeros stand for an unknown time
        fault = "a time with no date" if len(stated) == 1 and ":" in stated[0] else "no valid time and date"
        notes.append(f"Left out the start time: the header gives {' '.join(stated)}, which is {fault}.")
    return None


def _lines(header: Path) -> list[str]:
    """Those that are not comments."""
    content = header.read_bytes().rstrip(b"\0\x1a")  # padding, and the end mark of DOS
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    lines = (line.strip() for line in re.split(r"[\r\n]", text))
    return [line for line in lines if line and not line.startswith("#")]


def _signal(path: Path, line: str) -> Signal:
    file, storage, calibration, rest = [*line.split(maxsplit=3), "", "", ""][:4]
    if not (stored := _FORMAT.fullmatch(storage)):
        raise _fault(path, "a signal's format", storage, "16, 212 or 16x2:1+24")
    scale = _GAIN.fullmatch(calibration)
    if not scale or not all(math.isfinite(float(number or 0)) for number in scale.groups()[:2]):
        raise _fault(path, "a gain", calibration, "200, 200/mV or 2.5e3(1024)/mV")
    unit = scale[3] or "mV"
    if scale[3] and (more := _REST_OF_UNIT.match(rest)):
        unit, rest = f"{unit} {more[1].strip()}", rest[more.end() :]
    numbers, label = _ADC_FIELDS.findall(rest)[0]
    adc = [float(number) for number in numbers.split()]  # resolution, zero, first value, checksum, block
    zero = adc[1] if len(adc) > 1 else 0.0
    return Signal(
        file,
        format=int(stored[1]),
        per_frame=int(stored[2] or 0) or 1,
        skew=int(stored[3] or 0),
        offset=int(stored[4] or 0),
        gain=float(scale[1] or 0),
        baseline=float(scale[2] or zero),
        unit=unit,
        initial=adc[2] if len(adc) > 2 else zero,
        label=label,
    )


def _segment(path: Path, line: str) -> tuple[str, int]:
    name, length = [*line.split(), ""][:2]
    return name, _whole(path, "segment's length", length)


def _rate(path: Path, field: str) -> float:
    rate = field.partition("/")[0]  # a tape counter's rate may follow
    if not re.fullmatch(_NUMBER, rate) or not 0 < float(rate) < math.inf:
        raise _fault(path, "its rate", field, "a positive number")
    return float(rate)


def _whole(path: Path, what: str, field: str) -> int:
    if not re.fullmatch(_NUMBER, field) or not 0 <= float(field) < 2**53 or float(field) % 1:
        raise _fault(path, f"its {what}", field, "a whole number")
    return int(float(field))


def _fault(path: Path, what: str, field: str, right: str) -> StreamemdError:
    return StreamemdError(f"{path} gives {what} as {field[:40] or 'nothing'}. Write it as {right}.")
