"""From a text file to its signals."""

from dataclasses import dataclass
from datetime import datetime
from os import PathLike

from streamemd.arrays import Floats
from streamemd.errors import StreamemdError


@dataclass(frozen=True, eq=False)
class TextTable:
    """The signals of a text file. Each gap is ``(start, stop)`` in seconds from the first sample."""

    samples: Floats
    fs: float
    channels: list[str]
    units: list[str]
    notes: list[str]
    gaps: list[tuple[float, float]]
    start_time: datetime | None


def read_text(path: str | PathLike[str], *, fs: float | None = None) -> TextTable:
    """Read a delimited text file."""
    raise StreamemdError(f"{path} is text, which cannot be read yet.")
