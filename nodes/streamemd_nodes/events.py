"""What flows from sources through a node to outputs, whatever the transport."""

from dataclasses import dataclass
from typing import Any, Protocol

from streamemd.base.arrays import Floats
from streamemd.base.channels import listed

RAW = "raw"  # the product that sensors send and nodes take
INPUT = "input"  # the raw samples again, aligned with `clean`; sent only if it is asked for
STATUS = "status"  # the product in which a node tells how a stream fares
TRIGGERS = "triggers"  # the product that a node makes where the samples arrive
# Raw samples that a source cannot yet number for sure, and will give again. No message can have this name.
PREVIEW = "raw/preview"


@dataclass(frozen=True)
class Layout:
    """The rate and channels of a stream."""

    fs: float
    channels: tuple[str, ...]
    units: tuple[str, ...]  # "" where unknown
    types: tuple[str, ...] = ()  # as the source declares them; empty if it declares none
    content: str = ""  # the type of the whole stream, such as "EEG", if it declares one

    def __str__(self) -> str:
        return f"{listed(self.channels, 4)} at {self.fs:g} Hz"


@dataclass(frozen=True)
class Topic:
    """One product of one stream."""

    stream: str
    product: str


@dataclass(frozen=True)
class Begin:
    """Announces a topic before its data, so that subscribers can find it."""

    topic: Topic
    run: str | None
    layout: Layout
    kind: str = ""
    columns: tuple[str, ...] | None = None  # a table's fields, those of text last; None for a signal
    exact: bool = False  # as in Samples
    description: str = ""  # the input's LSL description, as XML
    lossless: bool = False  # as in Samples
    opens: str | None = None  # likewise


@dataclass(frozen=True, eq=False)
class Samples:
    topic: Topic
    run: str | None
    layout: Layout
    index: int
    data: Floats  # (samples, channels)
    times: Floats | None  # one for each sample; None from a sensor that has no clock
    exact: bool = False  # must not be rounded to float32, as raw samples never are
    lossless: bool = False  # the sender can wait, so the ensemble is never lowered and nothing is dropped
    seq: int | None = None  # the sender's count of its messages
    packets: int = 1  # how many of them a queue has joined into this block
    arrival: float | None = None  # of its last sample, if a source held it back; on the local clock
    opens: str | None = None  # the products' `run`, if one begins here and the triggers have named it

    @property
    def length(self) -> int:
        return len(self.data)


@dataclass(frozen=True, eq=False)
class Rows:
    topic: Topic
    run: str | None
    rows: list[dict[str, Any]]  # None for an absent value
    layout: Layout | None = None
    times: Floats | None = None  # one for each row


@dataclass(frozen=True, eq=False)
class LocalSamples(Samples):
    """Samples whose times on the local clock are known: `local_times`, or `times` if that is None."""

    local_times: Floats | None = None


@dataclass(frozen=True, eq=False)
class LocalRows(Rows):
    local_times: Floats | None = None


@dataclass(frozen=True)
class End:
    topic: Topic
    run: str | None
    time: float | None = None


Event = Begin | Samples | Rows | End


def local_times(event: Samples | Rows) -> Floats | None:
    if isinstance(event, LocalSamples | LocalRows) and event.local_times is not None:
        return event.local_times
    return event.times


class Source(Protocol):
    """It asks for no samples before the first read, so it can be opened while a node compiles."""

    def read(self, timeout: float) -> Event | None:
        """The next event, or None. After a StreamemdError the source can still be read."""

    def explain_absence(self) -> str:
        """Why nothing may have come yet, and what to check."""

    def close(self) -> None: ...


class Output(Protocol):
    def send(self, event: Event) -> None: ...

    def has_subscriber(self, topic: Topic) -> bool: ...

    def tend(self) -> None:
        """Do what cannot wait for the next event, which may be weeks away."""

    def close(self) -> None:
        """Give subscribers a bounded time to take what was sent, then let go."""
