"""The framing of a node's log, version 1. See docs/reference/files.md.

A log is only ever appended to, and may be cut anywhere. So each record carries a mark and a checksum, and
a reader skips whatever is not a whole record.
"""

import mmap
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from streamemd.base.errors import StreamemdError

SUFFIX = ".smd"
VERSION = 1
_NAME = b"streamemd log\n"
HEADER = _NAME + struct.pack("<H", VERSION)
_MARK = b"\xd3SMD"
_FRONT = struct.Struct("<4sHII")  # mark, topic's length, body's length, CRC-32 of both
_LARGEST_BODY = 2**25


class Record(NamedTuple):
    at: int  # bytes into the file
    topic: bytes
    body: bytes
    skipped: int  # damaged bytes just before it


def frame(topic: bytes, body: bytes) -> bytes:
    return _FRONT.pack(_MARK, len(topic), len(body), zlib.crc32(body, zlib.crc32(topic))) + topic + body


def check_header(path: Path, head: bytes) -> None:
    if len(head) < len(HEADER) or not head.startswith(_NAME):
        raise StreamemdError(f"{path} is not a streamemd log. Name another file.")
    if head[: len(HEADER)] != HEADER:
        version = int.from_bytes(head[len(_NAME) : len(HEADER)], "little")
        raise StreamemdError(f"{path} is a log of version {version}, not {VERSION}. Upgrade streamemd.")


def _record_at(content: mmap.mmap, at: int) -> tuple[bytes, bytes] | None:
    if at + _FRONT.size > len(content):
        return None
    mark, topic_size, body_size, checksum = _FRONT.unpack_from(content, at)
    first = at + _FRONT.size
    if mark != _MARK or body_size > _LARGEST_BODY or first + topic_size + body_size > len(content):
        return None
    topic, body = (
        content[first : first + topic_size],
        content[first + topic_size : first + topic_size + body_size],
    )
    return (topic, body) if zlib.crc32(body, zlib.crc32(topic)) == checksum else None


def records(path: Path, places: Iterator[int] | None = None) -> Iterator[Record]:
    """Every whole record in order, or just those that an earlier pass found at `places`."""
    with path.open("rb") as file:
        check_header(path, file.read(len(HEADER)))
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            if places is not None:
                yield from (Record(at, *found, 0) for at in places if (found := _record_at(content, at)))
                return
            expected = search = len(HEADER)
            while (at := content.find(_MARK, search)) >= 0:
                search = at + 1
                if found := _record_at(content, at):
                    yield Record(at, *found, at - expected)
                    expected = search = at + _FRONT.size + len(found[0]) + len(found[1])
