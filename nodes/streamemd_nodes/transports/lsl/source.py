"""Takes one LSL stream by name, again each time it comes back."""

import queue
import socket
import threading
from typing import TYPE_CHECKING

import numpy as np

from streamemd_nodes.events import RAW, Begin, End, Event, Layout, Samples, Topic
from streamemd_nodes.transports.address import LslAddress
from streamemd_nodes.transports.lsl.discovery import choose, layout_of, visible_streams
from streamemd_nodes.transports.lsl.library import buffer_seconds, load_pylsl

if TYPE_CHECKING:
    from pylsl import StreamInfo, StreamInlet

_MAX_BACKLOG_BYTES = 256 * 2**20
_BYTES_AN_EVENT = 1000  # about what Python spends on one beside its samples
_VALUES_IN_A_PULL = 2**15
_CONNECT_SECONDS = 3.0
_SEARCH_SECONDS = 1.0  # liblsl asks its known peers only after half a second


class LslSource:
    """A thread empties the inlet at once, because liblsl discards what is unread when a sender closes.

    That closing is the only end that an LSL stream has.
    """

    def __init__(self, address: LslAddress) -> None:
        self._pylsl = load_pylsl()
        self._topic = Topic(address.name, RAW)
        self._visible: list[str] = []
        self._backlog: queue.SimpleQueue[Event | Exception] = queue.SimpleQueue()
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
            self._bytes_out += _size(item)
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
        remote = info.hostname() != socket.gethostname()
        inlet = self._pylsl.StreamInlet(
            info,
            max_buflen=buffer_seconds(info.nominal_srate()),
            recover=False,  # recovery would hide the end, and a change of rate
            processing_flags=self._pylsl.proc_clocksync if remote else self._pylsl.proc_none,
        )
        layout = layout_of(inlet.info(_CONNECT_SECONDS))
        inlet.open_stream(_CONNECT_SECONDS)
        run = info.uid()
        self._backlog.put(Begin(self._topic, run, layout))
        try:
            self._pull(inlet, run, layout)
        finally:
            self._backlog.put(End(self._topic, run))

    def _pull(self, inlet: "StreamInlet", run: str, layout: Layout) -> None:
        index = 0
        most = _VALUES_IN_A_PULL // len(layout.channels)
        while not self._closed.is_set():
            data, times = inlet.pull_chunk(0.1, most, min_samples=1, as_numpy=True)
            # With the backlog full the block is dropped, and the jump in the index tells the node.
            if len(times) and self._bytes_in - self._bytes_out < _MAX_BACKLOG_BYTES:
                block = Samples(self._topic, run, layout, index, data.astype(np.float64), times.copy())
                self._bytes_in += _size(block)
                self._backlog.put(block)
            index += len(times)


def _size(block: Samples) -> int:
    return _BYTES_AN_EVENT + block.data.nbytes + 8 * len(block.data)
