"""Finding and checking WFDB headers."""

import math
import re
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from streamemd.base.errors import StreamemdError
from streamemd.formats.source import cut_short

_BYTES = {
    "8": 1,
    "80": 1,
    "16": 2,
    "61": 2,
    "160": 2,
    "24": 3,
    "32": 4,
    "212": 1.5,
    "310": 4 / 3,
    "311": 4 / 3,
}
_COMPRESSED = ("508", "516", "524")


def find_header(path: Path) -> Path | None:
    """The header of a record that is named bare or by one of its signal files."""
    if Path(f"{path}.hea").is_file():
        return Path(f"{path}.hea")
    if not path.is_file() or not (header := path.with_suffix(".hea")).is_file():
        return None
    if any(fields[0] == path.name for fields in header_lines(header)[1:]):
        return header
    raise StreamemdError(
        f"{path} is not a signal file of the WFDB record beside it, but perhaps its annotations. "
        f"Name {header}."
    )


def is_segment(header: Path) -> bool:
    """Whether a multi-segment record in the same folder includes this one."""
    return header.stem in _segments_in(header.parent.absolute(), header.parent.stat().st_mtime_ns)


@lru_cache(maxsize=16)
def _segments_in(folder: Path, modified: int) -> frozenset[str]:
    names: set[str] = set()
    for header in filter(Path.is_file, folder.glob("*.hea")):
        with suppress(OSError):
            lines = header_lines(header)
            if lines and "/" in lines[0][0]:
                names.update(fields[0] for fields in lines[1:])
    return frozenset(names)


def header_lines(header: Path) -> list[list[str]]:
    """The fields of each line that is not a comment."""
    content = header.read_bytes()
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    lines = (line.strip().split(maxsplit=8) for line in re.split(r"[\r\n]", text))
    return [fields for fields in lines if fields and not fields[0].startswith("#")]


def record_name(header: Path) -> str:
    # An absolute path, because wfdb takes some relative ones for cloud addresses.
    return str(header.absolute().with_suffix(""))


def read_header(header: Path) -> Any:
    """wfdb's reading of a header, checked where wfdb would pass over a fault."""
    import wfdb

    lines = header_lines(header)
    record = wfdb.rdheader(record_name(header))
    if len(lines[0]) > 2 and not math.isclose(float(lines[0][2].split("/")[0]), record.fs, rel_tol=1e-6):
        raise StreamemdError(
            f"{header} gives its rate as {lines[0][2]}. Write it as a plain positive number."
        )
    is_segmented = isinstance(record, wfdb.MultiRecord)
    stated, things = (record.n_seg, "segments") if is_segmented else (record.n_sig, "signals")
    if len(lines) - 1 != stated:
        raise StreamemdError(
            f"{header} states {stated} {things} but describes {len(lines) - 1}. Copy or export it again."
        )
    for n, fields in enumerate([] if is_segmented else lines[1:]):
        # wfdb drops what is not ASCII, and so would turn microvolts into volts.
        if len(fields) > 2 and not fields[2].isascii():
            record.units[n] = fields[2].partition("/")[2]
        if len(fields) > 8 and not fields[8].isascii():
            record.sig_name[n] = fields[8]
    return record


def check_signal_files(header: Path, record: Any) -> None:
    for name in dict.fromkeys(record.file_name):
        signals = [n for n, other in enumerate(record.file_name) if other == name]
        code, file = record.fmt[signals[0]], header.parent / name
        size = file.stat().st_size - (record.byte_offset[signals[0]] or 0)
        if code in _COMPRESSED:
            continue
        if code not in _BYTES:
            raise StreamemdError(f"{header} names the unknown signal format {code}. Convert it to format 16.")
        frames = math.floor(size / _BYTES[code] / sum(record.samps_per_frame[n] for n in signals) + 1e-6)
        if frames < (record.sig_len or 0):
            raise cut_short(
                file, f"it holds {max(frames, 0)} of the {record.sig_len} samples in {header.name}"
            )
