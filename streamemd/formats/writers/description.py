"""What every writer is told, and what it does."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from streamemd.base.arrays import Floats
from streamemd.base.channels import TRIGGER, channel_types


@dataclass(frozen=True)
class Description:
    fs: float
    channels: Sequence[str]
    units: Sequence[str]
    start_time: datetime | None = None
    annotations: Sequence[tuple[float, float, str]] = ()  # onset and duration in seconds, and text
    types: Sequence[str] = ()
    has_wfdb_symbols: bool = False  # whether each annotation's text begins with one, such as N or +

    @property
    def triggers(self) -> list[int]:
        return [n for n, kind in enumerate(channel_types(self.channels, self.types)) if kind == TRIGGER]

    def dropped_zone(self, form: str) -> list[str]:
        """A note for a format that holds the start as a local time."""
        if not (self.start_time and (zone := f"{self.start_time:%z}")):
            return []
        local = f"{self.start_time:%H:%M:%S} at UTC{zone[:3]}:{zone[3:5]}"
        return [f"{form} has no time zone, so the start, {local}, is written without it"]


class SignalWriter(Protocol):
    """No file stays open between calls, so one that is abandoned needs no closing."""

    def write(self, block: Floats) -> None:
        """Take the next `(samples, channels)`; NaN marks a missing sample."""

    def finish(self) -> list[str]:
        """Complete the file, and say what its format could not hold."""
