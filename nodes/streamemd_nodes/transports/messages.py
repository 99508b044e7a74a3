"""Version 1 of the ZeroMQ messages: a topic frame, then one msgpack map. See docs/reference/messages.md.

A sink takes thousands of small messages a second, so what repeats is checked once and cached.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import msgpack
import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.errors import StreamemdError
from streamemd_nodes.events import RAW, End, Event, Layout, Rows, Samples, Topic
from streamemd_nodes.transports import limits

VERSION = 1
DTYPES = {code: np.dtype(code) for code in ("<f4", "<f8", "<i2", "<i4")}

_VALUES_IN_A_MESSAGE = 2**19
_ROWS_IN_A_MESSAGE = 1000
_MAX_ITEMS = 200_000  # values and keys in a message, at any depth
_MAX_NUMBER = 1e30
_MAX_TOPIC_BYTES = 8 * limits.MAX_NAME_LENGTH + 2
# Only small things are cached, so that the caches are bounded in bytes too.
_MAX_CACHED_HEADER_BYTES = 4096
_MAX_CACHED_SAMPLES = 1024
# First bytes, in the msgpack format.
_LIST_MARKS = frozenset([*range(0x90, 0xA0), 0xDC, 0xDD])
_MAP_MARKS = frozenset([*range(0x80, 0x90), 0xDE, 0xDF])

Body = dict[str, Any]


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
    if len(frames) != 2:
        raise MessageError(f"a message has two frames, the topic and a msgpack map, not {len(frames)}")
    topic = decode_topic(frames[0])
    try:
        return _event(topic, _unpack(frames[1]), len(frames[1]))
    except MessageError as error:
        raise MessageError(f"{topic.stream}/{topic.product}/: {error}") from None


def decode_topic(frame: bytes) -> Topic:
    """Read the first frame alone, which is enough to route a message."""
    return _topic(frame[: _MAX_TOPIC_BYTES + 1])


@lru_cache(maxsize=4096)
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


def _event(topic: Topic, body: Body, size: int) -> Samples | Rows | End:
    kind, run, time = body.get("type"), body.get("run"), body.get("time")
    if type(body.get("v")) is not int or body["v"] != VERSION:
        raise _bad(body, "v", str(VERSION))
    if type(run) is int:
        run = str(run)
    elif run is not None and not _is_name(run):
        raise _bad(body, "run", "a short string or an integer")
    if time is not None and not _is_number(time):
        raise _bad(body, "time", "a finite number of seconds")
    if kind == "samples":
        return _samples(topic, run, time, body, size)
    if kind == "end":
        return End(topic, run, time)
    if kind != "rows":
        raise _bad(body, "type", "'samples', 'rows' or 'end'")
    rows = body.get("rows")
    if type(rows) is not list or any(type(row) is not dict for row in rows):
        raise _bad(body, "rows", "a list of maps")
    return Rows(topic, run, rows)


def _samples(topic: Topic, run: str | None, time: float | None, body: Body, size: int) -> Samples:
    index, seq, lossless = body.get("index"), body.get("seq"), body.get("lossless")
    if type(index) is not int or not 0 <= index <= limits.MAX_INDEX:
        raise _bad(body, "index", "an integer from 0 to 2^53")
    if seq is not None and (type(seq) is not int or not 0 <= seq <= limits.MAX_INDEX):
        raise _bad(body, "seq", "an integer from 0 to 2^53")
    if lossless is not None and type(lossless) is not bool:
        raise _bad(body, "lossless", "true or false")
    if type(body.get("data")) is not bytes:
        raise _bad(body, "data", "bytes (msgpack bin)")
    layout = _layout(body, cache=size - len(body["data"]) <= _MAX_CACHED_HEADER_BYTES)
    data = _data(body, len(layout.channels))
    times = None
    if time is not None:
        offsets = _offsets if len(data) <= _MAX_CACHED_SAMPLES else _offsets.__wrapped__
        times = offsets(len(data), layout.fs) + float(time)
    return Samples(topic, run, layout, index, data, times, lossless=lossless is True, seq=seq)


@lru_cache(maxsize=256)
def _offsets(count: int, fs: float) -> Floats:
    return np.arange(count) / fs


def _layout(body: Body, *, cache: bool) -> Layout:
    if not _is_number(body.get("fs")) or not limits.MIN_RATE <= body["fs"] <= limits.MAX_RATE:
        raise _bad(body, "fs", f"a rate from {limits.MIN_RATE:g} to {limits.MAX_RATE:g} Hz")
    fs, channels, units, types = float(body["fs"]), body.get("channels"), body.get("units"), body.get("types")
    if type(channels) is not list:
        raise _bad(body, "channels", "a list of labels, one for each channel")
    parts = (
        tuple(channels),
        tuple(units) if type(units) is list else units,
        tuple(types) if type(types) is list else types,
    )
    if cache:
        try:
            return _checked_layout(fs, *parts)
        except TypeError:  # a list or a map among the names, which the checks below refuse
            pass
    return _checked_layout.__wrapped__(fs, *parts)


@lru_cache(maxsize=256)
def _checked_layout(fs: float, channels: tuple[str, ...], units: Any, types: Any) -> Layout:
    if not _are_names(channels):
        raise MessageError("'channels' must be a list of labels, one for each channel")
    count = len(channels)
    for key, names in (("units", units), ("types", types)):
        if names is not None and not (_are_names(names) and len(names) == count):
            raise MessageError(f"'{key}' must be a list of {count} strings, one for each channel")
    return Layout(fs, channels, units or ("",) * count, types or ())


def _data(body: Body, channels: int) -> Floats:
    code, gain = body.get("dtype"), body.get("gain")
    if type(code) is not str or code not in DTYPES:
        raise _bad(body, "dtype", "one of " + ", ".join(DTYPES))
    count, rest = divmod(len(body["data"]), channels * DTYPES[code].itemsize)
    if rest:
        raise MessageError(
            f"'data' has {len(body['data'])} bytes, which is not a whole number of samples "
            f"of {channels} channels of {code}"
        )
    counts: np.ndarray = np.ndarray((count, channels), DTYPES[code], body["data"])
    if gain is None and code != "<f4":
        return counts.astype(np.float64)
    one_each = type(gain) is list and len(gain) == channels and all(map(_is_number, gain))
    if not (gain is None or one_each or _is_number(gain)):
        raise _bad(body, "gain", f"a number, or a list of {channels}")
    with np.errstate(all="ignore"):  # what is not finite counts as missing further on
        data = counts.astype(np.float64)
        if gain is not None:
            data *= np.array(gain, np.float64)
    return data


def _bad(body: Body, key: str, expected: str) -> MessageError:
    return MessageError(f"'{key}' {'must be' if key in body else 'is missing; it must be'} {expected}")


def _is_number(value: Any) -> bool:
    return (type(value) is float or type(value) is int) and abs(value) <= _MAX_NUMBER


def _is_name(value: object) -> bool:
    return type(value) is str and len(value) <= limits.MAX_NAME_LENGTH


def _are_names(value: object) -> bool:
    return type(value) is tuple and len(value) > 0 and all(map(_is_name, value))
