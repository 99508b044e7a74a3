"""What every writer is told, and what it does."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from streamemd.base.arrays import Floats


@dataclass(frozen=True)
class Description:
    fs: float
    channels: Sequence[str]
    units: Sequence[str]
    start_time: datetime | None = None
    annotations: Sequence[tuple[float, float, str]] = ()  # onset and duration in seconds, and text


class SignalWriter(Protocol):
    """No file stays open between calls, so one that is abandoned needs no closing."""

    def write(self, block: Floats) -> None:
        """Take the next `(samples, channels)`; NaN marks a missing sample."""

    def finish(self) -> list[str]:
        """Complete the file, and say what its format could not hold."""
