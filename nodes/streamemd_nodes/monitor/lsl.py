"""A node's LSL streams, read back as the events that it published."""

import threading
import time
from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd_nodes.events import End, Event, Layout, Rows, Samples, Topic
from streamemd_nodes.monitor.stream import MARKS, SIGNALS, TABLES
from streamemd_nodes.transports.address import LslAddress
from streamemd_nodes.transports.lsl.description import as_text, layout_of
from streamemd_nodes.transports.lsl.discovery import visible_streams
from streamemd_nodes.transports.lsl.library import load_pylsl

if TYPE_CHECKING:
    from pylsl import StreamInfo, StreamInlet

_SEARCH_SECONDS = 1.0
_CONNECT_SECONDS = 3.0
_POLL_SECONDS = 0.05
_BUFFER_SECONDS = 30
_VALUES_IN_A_PULL = 2**16
_POSITIONS = (*MARKS, "start", "stop")


@dataclass
class _Inlet:
    inlet: "StreamInlet"
    topic: Topic
    layout: Layout


class LslProducts:
    """LSL carries no sample numbers, so they are made from the stamps, which all products share."""

    def __init__(self, address: LslAddress) -> None:
        self._pylsl = load_pylsl()
        self._name = address.name
        self._inlets: dict[str, _Inlet] = {}  # by uid
        self._anchors: dict[str, tuple[int, float, float]] = {}  # a sample's number and time, and the rate
        self._ready: deque[Event] = deque()
        self._closed = threading.Event()
        self._search = threading.Thread(target=self._keep_searching, name="lsl-search", daemon=True)
        self._search.start()

    def read(self, timeout: float) -> Event | None:
        if not self._ready:
            time.sleep(min(timeout, _POLL_SECONDS))
            for uid, each in list(self._inlets.items()):
                try:
                    self._pull(each)
                except self._pylsl.util.LostError:
                    del self._inlets[uid]
                    self._ready.append(End(each.topic, None))
        return self._ready.popleft() if self._ready else None

    def explain_absence(self) -> str:
        return f"no LSL stream is named '{self._name}-clean'; start a node with --to lsl://{self._name}"

    def close(self) -> None:
        self._closed.set()
        self._search.join(2 * _CONNECT_SECONDS)
        self._inlets.clear()

    def _keep_searching(self) -> None:
        while not self._closed.is_set():
            for info in visible_streams(_SEARCH_SECONDS):
                if info.uid() not in self._inlets and (topic := self._topic_of(info)):
                    try:
                        inlet = self._pylsl.StreamInlet(info, max_buflen=_BUFFER_SECONDS, recover=False)
                        layout = layout_of(inlet.info(_CONNECT_SECONDS))
                        inlet.open_stream(_CONNECT_SECONDS)
                    except (self._pylsl.util.LostError, self._pylsl.util.TimeoutError):
                        continue  # the next search finds it again, if it is still there
                    self._inlets[info.uid()] = _Inlet(inlet, topic, layout)

    def _topic_of(self, info: "StreamInfo") -> Topic | None:
        stream, _, product = info.name().rpartition("-")
        is_ours = f"{stream}-".startswith(f"{self._name}-") and info.source_id().startswith("streamemd:")
        if not is_ours or product not in (SIGNALS if info.nominal_srate() > 0 else TABLES):
            return None
        return Topic(stream, product)

    def _pull(self, each: _Inlet) -> None:
        if each.topic.product in TABLES and each.topic.stream not in self._anchors:
            return  # rows wait in their inlet until there are samples to place them by
        columns = len(each.layout.channels)
        data, stamps = each.inlet.pull_chunk(0.0, _VALUES_IN_A_PULL // columns, as_numpy=True)
        if len(stamps) and np.isfinite(stamps).all():
            take = self._take_samples if each.topic.product in SIGNALS else self._take_rows
            take(each, np.array(data, np.float64).reshape(-1, columns), stamps)

    def _take_samples(self, each: _Inlet, data: Floats, stamps: Floats) -> None:
        stream, fs = each.topic.stream, each.layout.fs
        self._anchors.setdefault(stream, (0, stamps[0], fs))
        jumps = np.flatnonzero(abs(np.diff(stamps) * fs - 1) > 0.5) + 1
        for block, times in zip(np.split(data, jumps), np.split(stamps, jumps), strict=True):
            index = self._index(stream, times[0])
            self._ready.append(Samples(each.topic, None, each.layout, index, block, times))
            if each.topic.product == "clean":  # a fresh anchor keeps a clock's drift from adding up
                self._anchors[stream] = index + len(block) - 1, times[-1], fs

    def _take_rows(self, each: _Inlet, data: Floats, stamps: Floats) -> None:
        rows: list[dict[str, Any]] = [
            {name: as_text(name, value) for name, value in zip(each.layout.channels, row, strict=True)}
            for row in data.tolist()
        ]
        for row, stamp in zip(rows, stamps, strict=True):
            shift = self._index(each.topic.stream, stamp) - row.get(
                "r", row.get("start", row.get("p_peak", 0))
            )
            row.update({name: row[name] + shift for name in _POSITIONS if name in row})
        self._ready.append(Rows(each.topic, None, rows))

    def _index(self, stream: str, stamp: float) -> int:
        index, anchor, fs = self._anchors[stream]
        return index + round((stamp - anchor) * fs)
