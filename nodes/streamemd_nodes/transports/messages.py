"""Version 1 of the ZeroMQ messages: a topic frame, then one msgpack map. See docs/messages.md."""

from collections.abc import Iterator, Sequence, Sized
from typing import Any, TypeVar

import msgpack
import numpy as np

from streamemd.arrays import Floats
from streamemd.errors import StreamemdError
from streamemd_nodes.events import RAW, End, Event, Layout, Rows, Samples, Topic
from streamemd_nodes.transports import limits

VERSION = 1
DTYPES = ("<f4", "<f8", "<i2", "<i4")

_VALUES_IN_A_MESSAGE = 2**19
_ROWS_IN_A_MESSAGE = 1000
_MAX_ITEMS = 100_000  # in all the lists and maps of a message together
_MAX_NUMBER = 1e30

Body = dict[str, Any]
_Container = TypeVar("_Container", bound=Sized)


class MessageError(StreamemdError):
    """A message that breaks the format."""


def topic_frame(topic: Topic) -> bytes:
    return f"{topic.stream}/{topic.product}/".encode()


def encode(event: Event, first_seq: int = 0) -> Iterator[list[bytes]]:
    """The messages for an event: none for a Begin, several for one too large to go whole."""
    for seq, body in enumerate(_bodies(event), first_seq):
        yield [topic_frame(event.topic), msgpack.packb({"v": VERSION, **body, "run": event.run, "seq": seq})]


def _bodies(event: Event) -> Iterator[Body]:
    if isinstance(event, Samples):
        # Raw samples keep every bit, so that a replay gives exactly what the file gives.
        dtype = "<f8" if event.exact or event.topic.product == RAW else "<f4"
        step = max(1, _VALUES_IN_A_MESSAGE // len(event.layout.channels))
        for at in range(0, len(event.data), step):
            data = event.data[at : at + step].astype(dtype).tobytes()
            body = {"type": "samples", "index": event.index + at, "dtype": dtype, "data": data}
            yield body | _context(event, at)
    elif isinstance(event, Rows):
        for at in range(0, len(event.rows), _ROWS_IN_A_MESSAGE):
            yield {"type": "rows", "rows": event.rows[at : at + _ROWS_IN_A_MESSAGE]} | _context(event, at)
    elif isinstance(event, End):
        yield {"type": "end", "time": event.time}


def _context(event: Samples | Rows, at: int) -> Body:
    body: Body = {}
    if event.layout is not None:
        body |= {"fs": event.layout.fs, "channels": event.layout.channels, "units": event.layout.units}
        if event.layout.types:
            body["types"] = event.layout.types
    if event.times is not None:
        body["time"] = float(event.times[at])
    return body


def decode(frames: Sequence[bytes]) -> Samples | Rows | End:
    """Read one message. Whatever the bytes, the only error is MessageError, and the work is bounded."""
    if len(frames) != 2:
        raise MessageError(f"a message has two frames, the topic and a msgpack map, not {len(frames)}")
    topic = _topic(frames[0])
    try:
        return _event(topic, _unpack(frames[1]))
    except MessageError as error:
        raise MessageError(f"{topic.stream}/{topic.product}/: {error}") from None


def _topic(frame: bytes) -> Topic:
    try:
        stream, product, rest = frame[: 8 * limits.MAX_NAME_LENGTH].decode().rsplit("/", 2)
        topic = Topic(limits.check_stream_name(stream), limits.check_stream_name(product))
        if not rest and topic_frame(topic) == frame:
            return topic
    except ValueError:
        pass
    raise MessageError(f"the topic must be STREAM/PRODUCT/, as in b'bed/raw/', not {frame[:40]!r}")


def _unpack(payload: bytes) -> Body:
    if len(payload) > limits.MAX_MESSAGE_BYTES:
        raise MessageError(f"the message is over {limits.MAX_MESSAGE_BYTES} bytes; send smaller blocks")
    items = 0

    def count(container: _Container) -> _Container:
        nonlocal items
        items += 1 + len(container)
        if items > _MAX_ITEMS:
            raise ValueError("too many items")
        return container

    try:
        body = msgpack.unpackb(
            payload, max_array_len=limits.MAX_CHANNELS, max_map_len=256, list_hook=count, object_hook=count
        )
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise MessageError(f"the second frame is not msgpack within the limits ({error!s:.80})") from None
    if not isinstance(body, dict):
        raise MessageError("the second frame must be a msgpack map")
    return body


def _event(topic: Topic, body: Body) -> Samples | Rows | End:
    _require(body, "v", type(body.get("v")) is int and body["v"] == VERSION, str(VERSION))
    _require(body, "type", body.get("type") in ("samples", "rows", "end"), "'samples', 'rows' or 'end'")
    run, time = body.get("run"), body.get("time")
    _require(body, "run", run is None or type(run) is int or _is_name(run), "a short string or an integer")
    _require(body, "time", time is None or _is_number(time), "a finite number of seconds")
    run = None if run is None else str(run)
    if body["type"] == "end":
        return End(topic, run, time)
    if body["type"] == "rows":
        rows = body.get("rows")
        _require(
            body, "rows", type(rows) is list and all(type(row) is dict for row in rows), "a list of maps"
        )
        return Rows(topic, run, body["rows"])
    index = body.get("index")
    _require(
        body, "index", type(index) is int and 0 <= index <= limits.MAX_INDEX, "an integer from 0 to 2^53"
    )
    layout = _layout(body)
    data = _data(body, len(layout.channels))
    times = None if time is None else time + np.arange(len(data)) / layout.fs
    return Samples(topic, run, layout, body["index"], data, times)


def _layout(body: Body) -> Layout:
    fs = body.get("fs")
    in_range = _is_number(fs) and limits.MIN_RATE <= body["fs"] <= limits.MAX_RATE
    _require(body, "fs", in_range, f"a rate from {limits.MIN_RATE:g} to {limits.MAX_RATE:g} Hz")
    _require(body, "channels", _are_names(body.get("channels")), "a list of labels, one for each channel")
    count = len(body["channels"])
    for key in ("units", "types"):
        one_each = body.get(key) is None or (_are_names(body[key]) and len(body[key]) == count)
        _require(body, key, one_each, f"a list of {count} strings, one for each channel")
    units, types = body.get("units") or [""] * count, body.get("types") or ()
    return Layout(float(body["fs"]), tuple(body["channels"]), tuple(units), tuple(types))


def _data(body: Body, channels: int) -> Floats:
    _require(body, "dtype", body.get("dtype") in DTYPES, "one of " + ", ".join(DTYPES))
    _require(body, "data", type(body.get("data")) is bytes, "bytes (msgpack bin)")
    width = channels * np.dtype(body["dtype"]).itemsize
    if len(body["data"]) % width:
        raise MessageError(
            f"'data' has {len(body['data'])} bytes, which is not a whole number of samples "
            f"of {channels} channels of {body['dtype']}"
        )
    gain = 1 if body.get("gain") is None else body["gain"]
    one_each = type(gain) is list and len(gain) == channels and all(map(_is_number, gain))
    _require(body, "gain", one_each or _is_number(gain), f"a number, or a list of {channels}")
    counts = np.frombuffer(body["data"], body["dtype"]).reshape(-1, channels)
    with np.errstate(all="ignore"):  # what is not finite counts as missing further on
        return counts * np.array(gain, dtype=np.float64, ndmin=1)


def _require(body: Body, key: str, holds: bool, expected: str) -> None:
    if not holds:
        raise MessageError(f"'{key}' {'must be' if key in body else 'is missing; it must be'} {expected}")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= _MAX_NUMBER


def _is_name(value: object) -> bool:
    return isinstance(value, str) and len(value) <= limits.MAX_NAME_LENGTH


def _are_names(value: object) -> bool:
    return isinstance(value, list) and len(value) > 0 and all(map(_is_name, value))
