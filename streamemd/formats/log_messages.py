"""The messages in a log's records. A checksum shows that a record is as written, not that it makes sense."""

import itertools
from typing import Any

import msgpack
import numpy as np

from streamemd.base.arrays import Floats
from streamemd.formats.log_records import Record

Body = dict[str, Any]

# A node takes and makes nothing beyond these. See docs/reference/messages.md.
_WIDTHS = {"<f4": 4, "<f8": 8, "<i2": 2, "<i4": 4}
_LAST_INDEX = 2**54
_RATES = 1e-6, 1e6
_LONGEST_LIST, _MOST_KEYS, _MOST_ITEMS = 4096, 256, 200_000
_MARKED = (b"/beats/", b"/lone_p/", b"/triggers/")


def checked(record: Record) -> Body | None:
    """None if the reader could not rely on the message. Types and tables that it does not use pass."""
    try:
        record.topic.decode()
        body = _unpacked(record.body)
        if not isinstance(body["run"], str | int | None):
            return None
        if body["type"] == "samples":
            return body if _are_samples(body) else None
        if body["type"] == "end" or not record.topic.endswith(_MARKED):
            return body
        is_lone = record.topic.endswith(b"/lone_p/")
        return body if all(_is_mark(row, is_lone) for row in body["rows"]) else None
    except (ValueError, TypeError, LookupError, msgpack.UnpackException):
        return None


def values_of(body: Body) -> Floats:
    return np.frombuffer(body["data"], body["dtype"]).reshape(-1, len(body["channels"]))


def _unpacked(content: bytes) -> Any:
    """A byte can stand for a list or a map, so a small body could otherwise fill the memory."""
    seen = itertools.count()

    def counted(container: Any) -> Any:
        if next(seen) > _MOST_ITEMS:
            raise ValueError("too many items")
        return container

    hook = counted if len(content) > _MOST_ITEMS else None
    return msgpack.unpackb(
        content,
        list_hook=hook,
        object_hook=hook,
        max_array_len=_LONGEST_LIST,
        max_map_len=_MOST_KEYS,
        max_ext_len=0,
    )


def _are_samples(body: Body) -> bool:
    channels, fs = body["channels"], body["fs"]
    lists = channels, body["units"], body.get("types") or channels
    return (
        all(type(one) is list and len(one) == len(channels) and set(map(type, one)) == {str} for one in lists)
        and type(fs) in (int, float)
        and _RATES[0] <= fs <= _RATES[1]
        and _is_index(body["index"])
        and type(body["data"]) is bytes
        and len(body["data"]) % (_WIDTHS[body["dtype"]] * len(channels)) == 0
    )


def _is_mark(row: Any, is_lone: bool) -> bool:
    fields = ("p_on", "p_peak", "p_off") if is_lone and "r" not in row else ("r",)
    return all(_is_index(row[field]) for field in fields) and type(row.get("kind", "")) is str


def _is_index(value: object) -> bool:
    return type(value) is int and abs(value) <= _LAST_INDEX
