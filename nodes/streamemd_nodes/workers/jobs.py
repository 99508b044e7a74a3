"""What a node and its workers say to each other, and its form on the wire: msgpack, never pickle."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import msgpack
import numpy as np

from streamemd.pipeline.groups import Group
from streamemd_nodes.events import Begin, End, Event, Layout, LocalRows, LocalSamples, Rows, Samples, Topic
from streamemd_nodes.notes import Note

Input = Begin | Samples | End


@dataclass(frozen=True)
class Turn:
    """A short stretch of one stream's input."""

    stream: str
    events: Sequence[Input]
    behind: Sequence[float] = ()  # seconds that each has waited
    ending: str = "ended"  # how the log words an End


@dataclass(frozen=True)
class Job:
    sent: float  # by the node's clock
    turns: Sequence[Turn]
    idle: Sequence[str] = ()  # streams with no input, which may be waiting for a late packet


@dataclass(frozen=True)
class Report:
    """A run's figures: one follows its Begins and each turn, and the last comes before its Ends."""

    figures: dict[str, Any]
    last: bool = False


@dataclass(frozen=True)
class Outcome:
    """What came of a turn."""

    stream: str
    products: Sequence[Event | Report]
    refusals: Sequence[str] = ()
    fault: str = ""  # an unexpected exception, which cost the stream its pipeline


@dataclass(frozen=True)
class Reply:
    outcomes: Sequence[Outcome]
    busy: float  # seconds
    notes: Sequence[Note] = ()


_TAG = "@"
_EVENTS = (Begin, End, Layout, LocalRows, LocalSamples, Rows, Samples, Topic)
_CLASSES = {cls.__name__: cls for cls in (*_EVENTS, Group, Job, Note, Outcome, Reply, Report, Turn)}


def pack(message: object) -> bytes:
    return msgpack.packb(message, default=_as_map)


def unpack(payload: bytes) -> Any:
    return msgpack.unpackb(payload, use_list=False, object_hook=_from_map)


def _as_map(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {_TAG: "array", "shape": value.shape, "data": np.asarray(value, "<f8").tobytes()}
    if isinstance(value, np.generic):
        return value.item()
    return {_TAG: type(value).__name__, **vars(value)}


def _from_map(fields: dict[str, Any]) -> Any:
    tag = fields.pop(_TAG, None)
    if tag == "array":
        return np.frombuffer(fields["data"], "<f8").reshape(fields["shape"]).copy()
    return fields if tag is None else _CLASSES[tag](**fields)
