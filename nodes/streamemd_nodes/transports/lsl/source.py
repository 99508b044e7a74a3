"""Takes one LSL stream by name, again each time it comes back."""

import math
import queue
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from streamemd_nodes.clocks.local import local_clock
from streamemd_nodes.clocks.numbering import Numbering
from streamemd_nodes.clocks.warnings import ClockLog
from streamemd_nodes.events import PREVIEW, RAW, Begin, End, Event, LocalSamples, Samples, Topic
from streamemd_nodes.transports.address import LslAddress
from streamemd_nodes.transports.lsl.correction import Correction, Pulled
from streamemd_nodes.transports.lsl.description import description_of, layout_of
from streamemd_nodes.transports.lsl.discovery import choose, signals_named, visible_streams
from streamemd_nodes.transports.lsl.library import LOSSLESS, buffer_seconds, load_pylsl
from streamemd_nodes.transports.packets import size_of

if TYPE_CHECKING:
    from pylsl import StreamInfo, StreamInlet

_MAX_BACKLOG_BYTES = 256 * 2**20
_VALUES_IN_A_PULL = 2**15
_CONNECT_SECONDS = 3.0
_SEARCH_SECONDS = 1.0  # liblsl asks its known peers only after half a second
_SILENCE_SECONDS = 5.0
_OFF_PACE_SECONDS = 1.0


class LslSource:
    """A thread empties the inlet at once, because liblsl discards what is unread when a sender closes.

    That closing is the only end that an LSL stream has.
    """

    def __init__(self, address: LslAddress, *, previews: bool = False) -> None:
        self._pylsl = load_pylsl()
        self._topic = Topic(address.name, RAW)
        self._preview_topic = Topic(address.name, PREVIEW) if previews else None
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
        seen: set[str] = set()
        while not self._closed.is_set():
            try:
                visible, seen_before = visible_streams(_SEARCH_SECONDS), seen
                self._visible, seen = [info.name() for info in visible], {info.uid() for info in visible}
                self._reading.wait()
                if (
                    not self._closed.is_set()
                    and (info := choose(self._topic.stream, visible, seen_before)) is not None
                ):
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
        correction = Correction(inlet, info.hostname())
        described = inlet.info(_CONNECT_SECONDS)
        layout, run, lossless = layout_of(described), info.uid(), False
        is_replay = described.desc().child_value(LOSSLESS) == "true"
        numbering, told = Numbering(layout.fs, len(layout.channels), is_replay), ClockLog(self._topic.stream)
        inlet.open_stream(_CONNECT_SECONDS)
        description = description_of(described)
        self._backlog.put(Begin(self._topic, run, layout, description=description, lossless=is_replay))
        try:
            # Loss is sought in the raw stamps, since liblsl's own corrections would smear or mimic it.
            for data, stamps, now in correction.once_known(self._pull(inlet, run, len(layout.channels))):
                numbered = numbering.push(data, correction.with_leaps(stamps, now), now)
                parts = [(self._topic, part) for part in numbered]
                if self._preview_topic and (held := numbering.preview()):
                    parts.append((self._preview_topic, held))
                for topic, part in parts:
                    times = part.stamps + correction.rest
                    # A replay at true pace stands for a live sensor, and is treated as one.
                    lossless |= is_replay and bool(abs(times[-1] - part.arrival) > _OFF_PACE_SECONDS)
                    kind = Samples if numbering.is_foreign else LocalSamples
                    block = kind(
                        topic,
                        run,
                        layout,
                        part.first,
                        part.data,
                        times,
                        lossless=lossless,
                        arrival=part.arrival,
                    )
                    # With the backlog full the block is dropped, and the jump in the index tells the node.
                    if self._bytes_in - self._bytes_out < _MAX_BACKLOG_BYTES:
                        self._bytes_in += size_of(block)
                        self._backlog.put(block)
                told.mind(numbering)
        finally:
            self._backlog.put(End(self._topic, run))

    def _pull(self, inlet: "StreamInlet", run: str, channels: int) -> Iterator[Pulled]:
        """The last is empty, and comes at infinity."""
        heard = local_clock()
        with suppress(self._pylsl.util.LostError):
            while not self._closed.is_set():
                most = _VALUES_IN_A_PULL // channels
                data, stamps = inlet.pull_chunk(0.1, most, min_samples=1, as_numpy=True)
                now = local_clock()
                yield Pulled(np.reshape(data, (-1, channels)), np.asarray(stamps, np.float64), now)
                if len(stamps):
                    heard = now
                elif now - heard > _SILENCE_SECONDS:
                    if self._is_replaced(run):
                        break
                    heard = local_clock()
        yield Pulled(np.empty((0, channels)), np.empty(0), math.inf)

    def _is_replaced(self, uid: str) -> bool:
        """A sender that loses power never closes, so only its successor shows that it has gone."""
        named = [info.uid() for info in signals_named(self._topic.stream, visible_streams(_SEARCH_SECONDS))]
        return bool(named) and uid not in named
