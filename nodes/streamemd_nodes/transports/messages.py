"""Version 1 of the ZeroMQ messages: a topic frame, then one msgpack map. See docs/reference/messages.md.

A sink takes thousands of small messages a second, so what repeats is checked once and cached.
"""

import marshal
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import msgpack
import numpy as np

from streamemd.base.errors import StreamemdError
from streamemd_nodes.events import RAW, End, Event, Layout, Rows, Samples, Topic
from streamemd_nodes.transports import limits
from streamemd_nodes.transports.packets import Header, Packet, decoded

VERSION = 1
DTYPES = {code: np.dtype(code) for code in ("<f4", "<f8", "<i2", "<i4")}

_VALUES_IN_A_MESSAGE = 2**19
_ROWS_IN_A_MESSAGE = 1000
_MAX_ITEMS = 200_000  # values and keys in a message, at any depth
_MAX_NUMBER = 1e30
_MAX_TOPIC_BYTES = 8 * limits.MAX_NAME_LENGTH + 2
# Only small things are cached, so that the caches are bounded in bytes too.
_MAX_CACHED_HEADER_BYTES = 4096
_MAX_CACHED_HEADERS = limits.MAX_STREAMS + 256  # each may have a `run` of its own
_HEADER_KEYS = ("v", "run", "fs", "channels", "units", "types", "dtype", "gain", "lossless")
# First bytes, in the msgpack format.
_LIST_MARKS = frozenset([*range(0x90, 0xA0), 0xDC, 0xDD])
_MAP_MARKS = frozenset([*range(0x80, 0x90), 0xDE, 0xDF])

Body = dict[str, Any]

_headers: dict[bytes, Header] = {}


class MessageError(StreamemdError):
    """A message that breaks the format."""


def topic_frame(topic: Topic) -> bytes:
    return f"{topic.stream}/{topic.product}/".encode()


def encode(event: Event, first_seq: int = 0) -> Iterator[list[bytes]]:
    """The messages for an event: none for a Begin, several for one too large to go whole."""
    for seq, body in enumerate(_bodies(event), first_seq):
        body["run"], body["seq"] = event.run, seq
        yield [topic_frame(event.topic), msgpack.Packer(default=_plain).pack(body)]


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"a message cannot hold a {type(value).__name__}")


def _bodies(event: Event) -> Iterator[Body]:
    if isinstance(event, Samples):
        # Raw samples keep every bit, so that a replay gives exactly what the file gives.
        dtype = "<f8" if event.exact or event.topic.product == RAW else "<f4"
        step = max(1, _VALUES_IN_A_MESSAGE // len(event.layout.channels))
        for at in range(0, len(event.data), step):
            data = np.asarray(event.data[at : at + step], DTYPES[dtype]).tobytes()
            body = {"v": VERSION, "type": "samples", "index": event.index + at, "dtype": dtype, "data": data}
            if event.lossless:
                body["lossless"] = True
            yield _with_context(body, event, at)
    elif isinstance(event, Rows):
        for at in range(0, len(event.rows), _ROWS_IN_A_MESSAGE):
            rows = event.rows[at : at + _ROWS_IN_A_MESSAGE]
            yield _with_context({"v": VERSION, "type": "rows", "rows": rows}, event, at)
    elif isinstance(event, End):
        yield {"v": VERSION, "type": "end", "time": event.time}


def _with_context(body: Body, event: Samples | Rows, at: int) -> Body:
    if (layout := event.layout) is not None:
        body["fs"], body["channels"], body["units"] = layout.fs, layout.channels, layout.units
        if layout.types:
            body["types"] = layout.types
    if event.times is not None:
        body["time"] = float(event.times[at])
    return body


def decode(frames: Sequence[bytes]) -> Samples | Rows | End:
    """Read one message. Whatever the bytes, the only error is MessageError, and the work is bounded."""
    event = parse(frames)
    return decoded([event]) if isinstance(event, Packet) else event


def parse(frames: Sequence[bytes]) -> Packet | Rows | End:
    """Like `decode`, with every check, but it leaves samples as bytes."""
    if len(frames) != 2:
        raise MessageError(f"a message has two frames, the topic and a msgpack map, not {len(frames)}")
    topic = decode_topic(frames[0])
    try:
        body = _unpack(frames[1])
        if body.get("type") == "samples":
            return _packet(topic, body, len(frames[1]))
        return _rows_or_end(topic, body)
    except MessageError as error:
        raise MessageError(f"{topic.stream}/{topic.product}/: {error}") from None


def decode_topic(frame: bytes) -> Topic:
    """Read the first frame alone, which is enough to route a message."""
    return _topic(frame[: _MAX_TOPIC_BYTES + 1])


@lru_cache(maxsize=2 * limits.MAX_STREAMS)
def _topic(frame: bytes) -> Topic:
    try:
        stream, product, rest = frame.decode().rsplit("/", 2)
        if not rest:
            return Topic(limits.check_stream_name(stream), limits.check_stream_name(product))
    except ValueError:
        pass
    raise MessageError(f"the topic must be STREAM/PRODUCT/, as in b'bed/raw/', not {frame[:40]!r}")


def _unpack(payload: bytes) -> Body:
    size = len(payload)
    if size > limits.MAX_MESSAGE_BYTES:
        raise MessageError(f"the message is over {limits.MAX_MESSAGE_BYTES} bytes; send smaller blocks")
    try:
        if size > _MAX_ITEMS:  # an item takes a byte at least
            _count_items(payload)
        body = msgpack.unpackb(payload, max_array_len=min(size, limits.MAX_CHANNELS), max_map_len=256)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        cause = f" ({error!s:.80})" if str(error) else ""
        raise MessageError(f"the second frame is not msgpack within the limits{cause}") from None
    if type(body) is not dict:
        raise MessageError("the second frame must be a msgpack map")
    return body


def _count_items(payload: bytes) -> None:
    """Before any is built: msgpack's hooks see a nested list only when all around it has been."""
    reader = msgpack.Unpacker(max_buffer_size=len(payload))
    reader.feed(payload)
    seen, promised = 0, 1
    while seen < promised and (at := reader.tell()) < len(payload):
        seen += 1
        if payload[at] in _LIST_MARKS:
            promised += reader.read_array_header()
        elif payload[at] in _MAP_MARKS:
            promised += 2 * reader.read_map_header()
        else:
            reader.skip()
        if promised > _MAX_ITEMS:
            raise ValueError("too many items")


def _run(body: Body) -> str | None:
    run = body.get("run")
    if type(body.get("v")) is not int or body["v"] != VERSION:
        raise _bad(body, "v", str(VERSION))
    if not (run is None or type(run) is int or _is_name(run)):
        raise _bad(body, "run", "a short string or an integer")
    return None if run is None else str(run)


def _time(body: Body) -> float | None:
    time: float | None = body.get("time")
    if time is not None and not _is_number(time):
        raise _bad(body, "time", "a finite number of seconds")
    return time


def _rows_or_end(topic: Topic, body: Body) -> Rows | End:
    run, time, kind, rows = _run(body), _time(body), body.get("type"), body.get("rows")
    if kind == "end":
        return End(topic, run, time)
    if kind != "rows":
        raise _bad(body, "type", "'samples', 'rows' or 'end'")
    if type(rows) is not list or any(type(row) is not dict for row in rows):
        raise _bad(body, "rows", "a list of maps")
    return Rows(topic, run, rows)


def _packet(topic: Topic, body: Body, size: int) -> Packet:
    index, seq, data = body.get("index"), body.get("seq"), body.get("data")
    is_small = type(data) is bytes and size - len(data) <= _MAX_CACHED_HEADER_BYTES
    header = _known_header(body) if is_small else _header(body)
    if type(index) is not int or not 0 <= index <= limits.MAX_INDEX:
        raise _bad(body, "index", "an integer from 0 to 2^53")
    if seq is not None and (type(seq) is not int or not 0 <= seq <= limits.MAX_INDEX):
        raise _bad(body, "seq", "an integer from 0 to 2^53")
    if type(data) is not bytes:
        raise _bad(body, "data", "bytes (msgpack bin)")
    channels = len(header.layout.channels)
    length, rest = divmod(len(data), channels * header.dtype.itemsize)
    if rest:
        raise MessageError(
            f"'data' has {len(data)} bytes, which is not a whole number of samples "
            f"of {channels} channels of {body['dtype']}"
        )
    return Packet(topic, header, index, length, data, _time(body), seq)


def _known_header(body: Body) -> Header:
    try:
        # Unlike a tuple, these bytes take lists and tell 1 from True. They are never read back.
        key = marshal.dumps([*map(body.get, _HEADER_KEYS)], 2)
    except ValueError:  # no valid header holds such a value
        return _header(body)
    if (header := _headers.get(key)) is None:
        header = _header(body)
        if len(_headers) >= _MAX_CACHED_HEADERS:
            _headers.clear()
        _headers[key] = header
    return header


def _header(body: Body) -> Header:
    run, layout = _run(body), _layout(body)
    code, gain, lossless = body.get("dtype"), body.get("gain"), body.get("lossless")
    if lossless is not None and type(lossless) is not bool:
        raise _bad(body, "lossless", "true or false")
    if type(code) is not str or code not in DTYPES:
        raise _bad(body, "dtype", "one of " + ", ".join(DTYPES))
    if type(gain) is list and len(gain) == len(layout.channels) and all(map(_is_number, gain)):
        gain = tuple(gain)
    elif not (gain is None or _is_number(gain)):
        raise _bad(body, "gain", f"a number, or a list of {len(layout.channels)}")
    return Header(run, layout, lossless is True, DTYPES[code], gain)


def _layout(body: Body) -> Layout:
    if not _is_number(body.get("fs")) or not limits.MIN_RATE <= body["fs"] <= limits.MAX_RATE:
        raise _bad(body, "fs", f"a rate from {limits.MIN_RATE:g} to {limits.MAX_RATE:g} Hz")
    if not _are_names(body.get("channels")):
        raise _bad(body, "channels", "a list of labels, one for each channel")
    count = len(body["channels"])
    for key in ("units", "types"):
        if (names := body.get(key)) is not None and not (_are_names(names) and len(names) == count):
            raise MessageError(f"'{key}' must be a list of {count} strings, one for each channel")
    units, types = body.get("units") or [""] * count, body.get("types") or []
    return Layout(float(body["fs"]), tuple(body["channels"]), tuple(units), tuple(types))


def _bad(body: Body, key: str, expected: str) -> MessageError:
    return MessageError(f"'{key}' {'must be' if key in body else 'is missing; it must be'} {expected}")


def _is_number(value: Any) -> bool:
    return (type(value) is float or type(value) is int) and abs(value) <= _MAX_NUMBER


def _is_name(value: object) -> bool:
    return type(value) is str and len(value) <= limits.MAX_NAME_LENGTH


def _are_names(value: object) -> bool:
    return type(value) is list and len(value) > 0 and all(map(_is_name, value))
