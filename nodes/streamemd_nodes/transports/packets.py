"""Messages of samples that are checked but still bytes, so that many can become one array at one cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol, runtime_checkable

import numpy as np

from streamemd.base.arrays import Floats
from streamemd_nodes.events import End, Event, Layout, Rows, Samples, Topic

_MAX_CACHED_SAMPLES = 1024
_BYTES_AN_EVENT = 1000  # about what Python spends on one beside its samples


@dataclass(frozen=True, slots=True)
class Header:
    """What a sender repeats in each message."""

    run: str | None
    layout: Layout
    lossless: bool
    dtype: np.dtype
    gain: float | tuple[float, ...] | None


class Packet:
    """Has those fields of `Samples` by which a node queues them."""

    __slots__ = ("header", "index", "layout", "length", "lossless", "payload", "seq", "time", "topic")

    def __init__(
        self,
        topic: Topic,
        header: Header,
        index: int,
        length: int,
        payload: bytes,
        time: float | None,
        seq: int | None,
    ) -> None:
        self.header, self.index, self.length = header, index, length
        self.topic, self.layout, self.lossless = topic, header.layout, header.lossless
        self.payload, self.time, self.seq = payload, time, seq

    @property
    def run(self) -> str | None:
        return self.header.run


@runtime_checkable
class PacketSource(Protocol):
    def read_packet(self, timeout: float) -> Packet | Rows | End | None:
        """Like `read`, but it leaves samples as bytes."""


def size_of(event: Event | Packet) -> int:
    """About the bytes that it takes in a queue, as if decoded."""
    if isinstance(event, (Packet, Samples)):
        return _BYTES_AN_EVENT + 8 * event.length * (len(event.layout.channels) + 1)
    return _BYTES_AN_EVENT


def decoded(packets: Sequence[Packet]) -> Samples:
    """One block, of packets that have the same header and follow each other."""
    first, header = packets[0], packets[0].header
    counts = np.frombuffer(b"".join([packet.payload for packet in packets]), header.dtype)
    with np.errstate(all="ignore"):  # what is not finite counts as missing further on
        data = counts.reshape(-1, len(header.layout.channels)).astype(np.float64)
        if header.gain is not None:
            data *= np.array(header.gain, np.float64)
    return Samples(
        first.topic,
        header.run,
        header.layout,
        first.index,
        data,
        None if first.time is None else _times(packets),
        lossless=header.lossless,
        seq=packets[-1].seq,
        packets=len(packets),
    )


def _times(packets: Sequence[Packet]) -> Floats:
    length, fs = packets[0].length, packets[0].layout.fs
    if any(packet.length != length for packet in packets):
        return np.concatenate([_times([packet]) for packet in packets])
    offsets = _offsets if length <= _MAX_CACHED_SAMPLES else _offsets.__wrapped__
    starts = np.array([packet.time for packet in packets], np.float64)
    return (starts[:, None] + offsets(length, fs)).ravel()


@lru_cache(maxsize=256)
def _offsets(count: int, fs: float) -> Floats:
    return np.arange(count) / fs
