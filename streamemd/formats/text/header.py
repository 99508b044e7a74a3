"""What a device's own header, or a sidecar, says of a table."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from streamemd.base.errors import StreamemdError


class Part(NamedTuple):
    """A stretch of a file with a header of its own."""

    line: int
    start: datetime | None
    units: list[str]


@dataclass
class Header:
    """Whatever stays empty here is found by the rules for any table. Lines count from 1."""

    length: int = 0  # in lines
    labels: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    leading: tuple[int, ...] = (0,)  # how many time columns may stand before the labelled ones
    are_signals: bool = False  # the labelled columns are, whatever they are called and hold
    counts: list[int] = field(default_factory=list)  # of each labelled column's samples
    kinds: dict[str, tuple[str, str]] = field(default_factory=dict)  # a pattern of labels: type, unit
    rate: float | None = None
    usual_rate: float | None = None  # for a file that shows no other
    is_even: bool = False  # the device loses no rows
    start_time: datetime | None = None
    parts: list[Part] = field(default_factory=list)
    comments: list[tuple[int, str]] = field(default_factory=list)  # each with its line
    notes: list[str] = field(default_factory=list)
    advice: str = ""  # for when there is no rate

    def columns(self, filled: int, written: int) -> tuple[list[str], list[str], range]:
        """Labels, units and the places of the signals, for rows with so many cells filled and written."""
        count = len(self.labels)
        lead = next((lead for lead in self.leading if filled <= lead + count <= written), None)
        if lead is None:
            raise StreamemdError(
                f"has rows of {filled} cells, but {count} columns are named for it: "
                f"{', '.join(self.labels)[:200]}. Correct the names, or export it again."
            )
        units = [""] * lead + self.units + [""] * (count - len(self.units))
        return ["time"] * lead + self.labels, units, range(lead, lead + count * self.are_signals)
