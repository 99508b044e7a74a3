"""Every stream that the monitor has heard of. One thread writes it and the server's threads read it."""

import copy
import logging
import threading
import time
from collections.abc import Callable
from typing import Any

from cachetools import LRUCache

from streamemd.base.errors import StreamemdError
from streamemd_nodes.events import RAW, Begin, Event, Rows, Samples, Source
from streamemd_nodes.monitor.frames import View, draw, sparkline
from streamemd_nodes.monitor.ring import capacity
from streamemd_nodes.monitor.stream import SIGNALS, TABLES, Stream
from streamemd_nodes.transports.zeromq import ZmqSource

log = logging.getLogger(__name__)

_MOST_STREAMS = 1024
_MOST_VALUES = 2**27
_MOST_PAUSED = 4
_FORGET_SECONDS = 600.0
_GIVE_WAY_SECONDS = 10.0
_WARNING_SECONDS = 30.0


class Board:
    def __init__(self, origin: str, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._origin = origin
        self._streams: dict[str, Stream] = {}
        self._paused: LRUCache[tuple[str, str], tuple[Stream, int]] = LRUCache(_MOST_PAUSED)
        self._watched: frozenset[str] = frozenset()  # whose input is wanted; a sink is spared the rest
        self._notice = f"Waiting for a node to publish at {origin}."
        self._next_warning = 0.0

    def follow(self, source: Source, stop: threading.Event) -> None:
        asked: set[str] = set()
        while not stop.is_set():
            if isinstance(source, ZmqSource):
                for name in self._watched - asked:
                    source.ask_for_input(name)
                    asked.add(name)
            try:
                if (event := source.read(0.1)) is not None:
                    self.note(event)
            except StreamemdError as error:
                self._warn(str(error))

    def note(self, event: Event) -> None:
        name, product, now = event.topic.stream, event.topic.product, self._clock()
        if product == RAW:
            self._notice = f"{self._origin} is a sensor. Give the monitor the --to address of a node."
        known = SIGNALS if isinstance(event, Samples) else TABLES if isinstance(event, Rows) else ("clean",)
        if isinstance(event, Begin) or product not in known:
            return
        if isinstance(event, Rows) and any(row.get("admitted") == 0 for row in event.rows):
            return  # a refused stream has nothing to show, and its last run should stay on show as ended
        with self._lock:
            stream = self._streams.get(name)
            if stream is None or _is_new_run(stream, event):
                self._streams.pop(name, None)
                if not self._has_room(0, now):
                    return
                stream = self._streams[name] = Stream(name, event.run, now)
                self._watched = self._watched or frozenset([name])
            is_new_signal = isinstance(event, Samples) and product not in stream.rings
            if not is_new_signal or self._has_room(_values(event), now):
                stream.note(event, now)

    def overview(self, sparklines: bool) -> dict[str, Any]:
        """The streams, worst first."""
        with self._lock:
            now, rows = self._clock(), []
            for stream in self._streams.values():
                if "clean" in stream.rings and now - stream.heard < _FORGET_SECONDS:
                    rows.append(row := stream.summary(now))
                    row["channel"] = stream.rings["clean"].layout.channels[row["worst"]]
                    if sparklines:
                        row["sparkline"] = sparkline(stream, row["worst"], stream.playhead(now))
        rows.sort(
            key=lambda row: (
                row["state"] == "live",
                not row["reason"],
                row["score"] or 0,
                row["name"],
            )
        )
        return {"streams": rows, "notice": self._notice}

    def frame(self, name: str, view: View, pause: str = "") -> bytes | None:
        """A page names its pause, and gets a copy that stays still while it changes the view."""
        with self._lock:
            if (name, pause) in self._paused:
                return draw(*self._paused[name, pause], view)
            stream = self._streams.get(name)
            if stream is None or "clean" not in stream.rings:
                return None
            self._watched |= {name}
            end = stream.playhead(self._clock())
            if pause:
                self._paused[name, pause] = copy.deepcopy(stream), end
            return draw(stream, end, view)

    def _has_room(self, values: int, now: float) -> bool:
        """For a signal of so many values, or with 0 for a stream. Streams that have stopped give way."""

        def fits() -> bool:
            held = sum(ring.values.size for each in self._streams.values() for ring in each.rings.values())
            return held + values <= _MOST_VALUES and len(self._streams) + (not values) <= _MOST_STREAMS

        for stream in sorted(self._streams.values(), key=lambda stream: stream.heard):
            if now - stream.heard < _GIVE_WAY_SECONDS or fits():
                break
            del self._streams[stream.name]
        if not fits():
            self._warn("there are more signals than the monitor has room for; the newest are left out")
        return fits()

    def _warn(self, text: str) -> None:
        if (now := self._clock()) >= self._next_warning:
            self._next_warning = now + _WARNING_SECONDS
            log.warning("%s", text)


def _values(event: Event) -> int:
    return capacity(event.layout) * len(event.layout.channels) if isinstance(event, Samples) else 0


def _is_new_run(stream: Stream, event: Event) -> bool:
    if event.run != stream.run:
        return True
    ring = stream.rings.get(event.topic.product)
    if ring is None or not isinstance(event, Samples):
        return False
    return event.layout != ring.layout or event.index < ring.stop - ring.layout.fs
