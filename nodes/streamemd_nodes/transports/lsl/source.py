"""Takes one LSL stream by name, again each time it comes back."""

import math
import queue
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from streamemd_nodes.events import RAW, Begin, End, Event, Layout, LocalSamples, Samples, Topic, size_of
from streamemd_nodes.transports.address import LslAddress
from streamemd_nodes.transports.lsl.discovery import choose, layout_of, visible_streams
from streamemd_nodes.transports.lsl.library import LOSSLESS, buffer_seconds, load_pylsl
from streamemd_nodes.transports.lsl.numbering import Numbered, Numbering

if TYPE_CHECKING:
    from pylsl import StreamInfo, StreamInlet

_MAX_BACKLOG_BYTES = 256 * 2**20
_VALUES_IN_A_PULL = 2**15
_CONNECT_SECONDS = 3.0
_SEARCH_SECONDS = 1.0  # liblsl asks its known peers only after half a second
_SILENCE_SECONDS = 5.0
_OFF_PACE_SECONDS = 1.0
_UNIX_SECONDS = 1e9  # no machine has been on for so long


class LslSource:
    """A thread empties the inlet at once, because liblsl discards what is unread when a sender closes.

    That closing is the only end that an LSL stream has.
    """

    def __init__(self, address: LslAddress) -> None:
        self._pylsl = load_pylsl()
        self._topic = Topic(address.name, RAW)
        self._visible: list[str] = []
        self._backlog: queue.Queue[Event | Exception] = queue.Queue()
        self._bytes_in = self._bytes_out = 0  # each is written by one thread only
        self._reading, self._closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._follow, name="lsl-source", daemon=True)
        self._thread.start()

    def read(self, timeout: float) -> Event | None:
        self._reading.set()
        try:
            item = self._backlog.get(timeout=timeout)
        except queue.Empty:
            return None
        if isinstance(item, Exception):
            raise item
        if isinstance(item, Samples):
            self._bytes_out += size_of(item)
        return item

    def explain_absence(self) -> str:
        name, visible = self._topic.stream, self._visible
        if name in visible:
            return f"lsl://{name} is visible but does not answer; check the firewall on its machine"
        seen = ", ".join(map(repr, visible[:10])) or "no streams"
        return f"no LSL stream is named {name!r} (LSL sees {seen}); start the sender or correct the name"

    def close(self) -> None:
        self._closed.set()
        self._reading.set()
        self._thread.join(2 * _CONNECT_SECONDS)

    def _follow(self) -> None:
        while not self._closed.is_set():
            try:
                visible = visible_streams(_SEARCH_SECONDS)
                self._visible = [info.name() for info in visible]
                self._reading.wait()
                if not self._closed.is_set() and (info := choose(self._topic.stream, visible)) is not None:
                    self._take(info)
            except (self._pylsl.util.LostError, self._pylsl.util.TimeoutError):
                pass  # it went away: look for it again
            except Exception as error:  # raised again by read(), in the node's thread
                self._backlog.put(error)

    def _take(self, info: "StreamInfo") -> None:
        inlet = self._pylsl.StreamInlet(
            info,
            max_buflen=buffer_seconds(info.nominal_srate()),
            recover=False,  # recovery would hide the end, and a change of rate
        )
        described = inlet.info(_CONNECT_SECONDS)
        layout, lossless = layout_of(described), False
        is_replay = described.desc().child_value(LOSSLESS) == "true"
        remote = info.hostname() != socket.gethostname()
        correction = inlet.time_correction(_CONNECT_SECONDS) if remote else 0.0
        inlet.open_stream(_CONNECT_SECONDS)
        run = info.uid()
        self._backlog.put(Begin(self._topic, run, layout))
        try:
            for index, data, stamps in self._pull(inlet, run, layout):
                if remote:
                    with suppress(self._pylsl.util.LostError, self._pylsl.util.TimeoutError):
                        correction = inlet.time_correction(0.0)
                # A replay at true pace stands for a live sensor, and is treated as one.
                lossless |= is_replay and bool(
                    abs(stamps[-1] + correction - time.monotonic()) > _OFF_PACE_SECONDS
                )
                # Unix stamps are on no LSL clock; the node places them by their arrival.
                kind = Samples if stamps[0] > _UNIX_SECONDS else LocalSamples
                block = kind(self._topic, run, layout, index, data, stamps + correction, lossless=lossless)
                # With the backlog full the block is dropped, and the jump in the index tells the node.
                if self._bytes_in - self._bytes_out < _MAX_BACKLOG_BYTES:
                    self._bytes_in += size_of(block)
                    self._backlog.put(block)
        finally:
            self._backlog.put(End(self._topic, run))

    def _pull(self, inlet: "StreamInlet", run: str, layout: Layout) -> Iterator[Numbered]:
        """Gaps are sought in the raw stamps, since liblsl's corrections would smear or mimic them."""
        channels = len(layout.channels)
        numbering, heard = Numbering(layout.fs, channels), time.monotonic()
        with suppress(self._pylsl.util.LostError):
            while not self._closed.is_set():
                most = _VALUES_IN_A_PULL // channels
                data, stamps = inlet.pull_chunk(0.1, most, min_samples=1, as_numpy=True)
                now = time.monotonic()
                stamps = np.where(np.abs(stamps) < 1e30, stamps, now)
                yield from numbering.push(np.reshape(data, (-1, channels)), stamps, now)
                if len(stamps):
                    heard = now
                elif now - heard > _SILENCE_SECONDS:
                    if self._is_replaced(run):
                        break
                    heard = time.monotonic()
        yield from numbering.push(np.empty((0, channels)), np.empty(0), math.inf)

    def _is_replaced(self, uid: str) -> bool:
        """A sender that loses power never closes, so only its successor shows that it has gone."""
        named = [info.uid() for info in visible_streams(_SEARCH_SECONDS) if info.name() == self._topic.stream]
        return bool(named) and uid not in named
