"""The framing of a node's log, version 1. See docs/reference/log.md.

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
_MOST_PASSES = 8  # over the file, in checksums that fail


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


def _record_at(content: mmap.mmap, at: int) -> tuple[bytes, bytes, bool] | None:
    """The topic and body that a mark promises, and whether the checksum bears them out."""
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
    return topic, body, zlib.crc32(body, zlib.crc32(topic)) == checksum


def records(path: Path, places: Iterator[int] | None = None) -> Iterator[Record]:
    """Every whole record in order, or just those that an earlier pass found at `places`."""
    with path.open("rb") as file:
        check_header(path, file.read(len(HEADER)))
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            if places is None:
                yield from _searched(path, content)
            for at in places or ():
                if (found := _record_at(content, at)) and found[2]:
                    yield Record(at, found[0], found[1], 0)


def _searched(path: Path, content: mmap.mmap) -> Iterator[Record]:
    expected = search = len(HEADER)
    # False marks, each promising most of the file, would take a time that grows with its size squared.
    allowance = _MOST_PASSES * (len(content) + _LARGEST_BODY)
    while (at := content.find(_MARK, search)) >= 0:
        search = at + 1
        if not (found := _record_at(content, at)):
            continue
        topic, body, is_whole = found
        if is_whole:
            yield Record(at, topic, body, at - expected)
            expected = search = at + _FRONT.size + len(topic) + len(body)
        elif (allowance := allowance - len(topic) - len(body)) < 0:
            raise StreamemdError(
                f"{path} is full of false records after byte {expected}. Copy it again, or read a copy "
                "that is cut there."
            )
