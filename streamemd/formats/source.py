"""What the module of each format is asked, and what it answers."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from streamemd.base.arrays import Floats, runs
from streamemd.base.errors import StreamemdError
from streamemd.formats.recording import Annotation, Span


@dataclass(frozen=True)
class Request:
    path: Path
    fs: float | None = None
    stream: str | None = None


@dataclass(frozen=True)
class Channel:
    """One signal of a file, at its own rate."""

    label: str
    unit: str
    fs: float
    length: int
    type: str = ""


@dataclass(frozen=True, eq=False)
class Source:
    """An opened file. `fetch` and `gaps` are given the numbers of distinct channels that share a rate."""

    channels: list[Channel]
    fetch: Callable[[list[int], int, int], Floats]  # (channels, first, stop) -> (samples, channels)
    gaps: Callable[[list[int]], list[Span]] = lambda columns: []
    annotations: Callable[[], list[Annotation]] = list
    notes: list[str] = field(default_factory=list)
    start_time: datetime | None = None


def blank_stretches(samples: Floats) -> list[Span]:
    """The stretches in which no channel has a value."""
    return [(first, stop) for first, stop in runs(np.all(np.isnan(samples), axis=1)).tolist()]


def between(covered: Iterable[Span], length: int) -> list[Span]:
    """What spans, given in order, leave out of a length."""
    gaps, reached = [], 0
    for first, stop in [*covered, (length, length)]:
        if first > reached:
            gaps.append((reached, first))
        reached = max(reached, stop)
    return gaps


def no_samples(path: Path, reason: str = "") -> StreamemdError:
    return StreamemdError(f"{path} holds no samples{reason}. Name the file that holds the signals.")


def cut_short(path: Path, detail: str) -> StreamemdError:
    return StreamemdError(f"{path} is cut short: {detail}. Copy or export it again.")


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn whatever a format's library raises into a message."""
    try:
        yield
    except (StreamemdError, ImportError, Warning):
        raise
    except MemoryError:
        raise StreamemdError(f"{path} does not fit in memory. Choose channels or a time range.") from None
    except OSError as error:
        cause = f"{error.strerror}: {error.filename}" if error.filename else error
        cure = "Check that all the recording's files are there and readable."
        raise StreamemdError(f"Cannot read {path} ({cause}). {cure}") from error
    except Exception as error:  # the libraries report damage by any exception, even a bare one
        raise StreamemdError(
            f"{path} is damaged or cut short ({type(error).__name__}: {error}). Copy or export it again."
        ) from error
