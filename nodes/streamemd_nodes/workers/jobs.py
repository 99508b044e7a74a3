"""What a node and its workers say to each other, and its form on the wire: msgpack, never pickle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import msgpack
import numpy as np

from streamemd_nodes.events import Begin, End, Event, Layout, LocalRows, LocalSamples, Rows, Samples, Topic
from streamemd_nodes.notes import Note

Input = Begin | Samples | End
GroupFields = Mapping[str, Any]  # those of a `Group`, which a node cannot import without all the pipelines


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
    idle: Sequence[str] = ()  # streams with no input, that are waiting for a late packet


@dataclass(frozen=True)
class Report:
    """A run's figures: one follows its Begins and each turn, and the last comes before its Ends."""

    figures: dict[str, Any]
    last: bool = False
    awaits_packet: bool = False  # so it needs a turn even if nothing more comes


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


_EVENTS = (Begin, End, Layout, LocalRows, LocalSamples, Rows, Samples, Topic)
_CLASSES = {f"@{cls.__name__}": cls for cls in (*_EVENTS, Job, Note, Outcome, Reply, Report, Turn)}
_TAGS = {cls: tag for tag, cls in _CLASSES.items()}
_VECTOR, _MATRIX, _AGAIN, _TOPIC = range(4)  # msgpack's extension codes


def pack(message: object) -> bytes:
    """An array or a layout that several products share goes once."""
    numbers: dict[int, bytes] = {}

    def plain(value: Any) -> Any:
        kind = type(value)
        if kind is Topic:
            return _packed_topic(value.stream, value.product)
        if kind is np.ndarray or kind is Layout:
            if (number := numbers.get(id(value))) is not None:
                return _extension(_AGAIN, number)
            numbers[id(value)] = len(numbers).to_bytes(4)
        if kind is np.ndarray:
            data = np.asarray(value, "<f8").tobytes()
            if value.ndim == 1:
                return _extension(_VECTOR, data)
            return _extension(_MATRIX, value.shape[1].to_bytes(8) + data)
        if isinstance(value, np.generic):
            return value.item()
        return {_TAGS[kind]: [*vars(value).values()]}

    return msgpack.packb(message, default=plain)


def unpack(payload: bytes) -> Any:
    shared: list[Any] = []

    def from_extension(code: int, data: bytes) -> Any:
        if code == _TOPIC:
            return _unpacked_topic(data)
        if code == _AGAIN:
            return shared[int.from_bytes(data)]
        array: np.ndarray = np.frombuffer(data, "<f8", offset=8 * (code == _MATRIX)).copy()
        shared.append(array.reshape(-1, int.from_bytes(data[:8])) if code == _MATRIX else array)
        return shared[-1]

    def from_map(fields: dict[str, Any]) -> Any:
        if len(fields) != 1 or (kind := _CLASSES.get(tag := next(iter(fields)))) is None:
            return fields
        value = object.__new__(kind)  # a frozen class sets its fields slowly
        vars(value).update(zip(kind.__match_args__, fields[tag], strict=True))
        if kind is Layout:
            shared.append(value)
        return value

    return msgpack.unpackb(payload, use_list=False, object_hook=from_map, ext_hook=from_extension)


def _extension(code: int, data: bytes) -> msgpack.ExtType:
    return tuple.__new__(msgpack.ExtType, (code, data))  # without its checks


@lru_cache(maxsize=8192)
def _packed_topic(stream: str, product: str) -> msgpack.ExtType:
    return _extension(_TOPIC, msgpack.packb((stream, product)))


@lru_cache(maxsize=8192)
def _unpacked_topic(data: bytes) -> Topic:
    return Topic(*msgpack.unpackb(data))
