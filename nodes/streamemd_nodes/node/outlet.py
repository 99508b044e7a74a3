"""The public face of one stream: its products as they go out, and its `status` rows."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from streamemd_nodes.clocks.local import local_clock
from streamemd_nodes.events import STATUS, Begin, End, Event, LocalRows, Samples, Topic, local_times
from streamemd_nodes.node.inbox import Block
from streamemd_nodes.node.status import Vitals
from streamemd_nodes.workers.jobs import Report

_MOST_ARRIVALS = 4096
_RESTART_SECONDS = 2.0


class Outlet:
    """Knows enough of the present run to end it in good order if its pipeline is lost."""

    def __init__(
        self,
        stream: str,
        send: Callable[[Event], None],
        load: Callable[[], float],
        more_status: Callable[[], Mapping[str, float | None]],
    ) -> None:
        self.stream = stream
        self.vitals: Vitals | None = None  # None between runs
        self.refused = 0  # samples that found the queue full
        self.unserved = 0  # samples dropped before this run, for want of a working pipeline
        self.is_lowered = False  # by overload
        self.awaits_packet = False  # its pipeline holds blocks that have overtaken one
        self.lacking = 0.0  # samples that its pipeline must get before it gives any
        self._usual_ensemble = 0
        self._send, self._load, self._more_status = send, load, more_status
        self._topic = Topic(stream, STATUS)
        self._begins: list[Begin] = []
        self._arrivals: deque[tuple[int, float]] = deque(maxlen=_MOST_ARRIVALS)  # ends of blocks, and when
        self._longest_delay = -math.inf
        self._measured_delay: float | None = None
        self._last_time = self._last_local_time = local_clock()

    def note_arrival(self, block: Block, now: float) -> None:
        stop = block.index + block.length
        if self._arrivals and stop < self._arrivals[-1][0] - _RESTART_SECONDS * block.layout.fs:
            self._arrivals.clear()
        if not self._arrivals or stop > self._arrivals[-1][0]:
            self._arrivals.append((stop, now))

    def publish(self, products: Iterable[Event | Report]) -> None:
        for product in products:
            if isinstance(product, Report):
                self._take_report(product)
                continue
            self._send(product)
            if isinstance(product, Begin):
                self._begins.append(product)
            elif self.vitals:
                self.vitals.note(product)
                if isinstance(product, Samples) and product.topic.product == "clean":
                    self._measure(product)

    def publish_status(self) -> dict[str, Any]:
        if self._longest_delay >= 0:
            self._measured_delay, self._longest_delay = self._longest_delay, -math.inf
        row, begin = self._row(), self._begins[0]
        times, local = np.array([self._last_time]), np.array([self._last_local_time])
        self._send(LocalRows(self._topic, begin.run, [row], begin.layout, times, local_times=local))
        return row

    def abandon(self, handed_over: int) -> int:
        """End a run whose pipeline is gone, with samples in it. Returns how many were lost."""
        if self.vitals is None:
            self.unserved += handed_over
            return handed_over
        figures, begins = self.vitals.figures, self._begins
        lost = figures["pending"] + handed_over
        last = {"received": figures["received"] + handed_over, "dropped": figures["dropped"] + lost}
        self._take_report(Report(figures | last | {"pending": 0}, last=True))
        for begin in begins:
            self._send(End(begin.topic, begin.run, self._last_time))
        return int(lost)

    def _take_report(self, report: Report) -> None:
        begin, is_first = self._begins[0], self.vitals is None
        if self.vitals is None:
            self.vitals = Vitals(begin.layout, report.figures["delay"])
            self.vitals.products = [begin.topic.product for begin in self._begins]
            self._usual_ensemble = report.figures["ensemble"]
        self.is_lowered = not report.last and report.figures["ensemble"] < self._usual_ensemble
        figures = self.vitals.figures = report.figures
        self.awaits_packet = report.awaits_packet
        self.lacking = 0.0 if report.last else figures["delay"] * figures["fs"] - figures["pending"]
        if is_first:
            columns = tuple(name for name, value in self._row().items() if not isinstance(value, str))
            self._send(Begin(self._topic, begin.run, begin.layout, columns=columns))
        if report.last:
            self.publish_status()
            self._send(End(self._topic, begin.run, self._last_time))
            self.vitals, self._begins, self.refused, self._measured_delay = None, [], 0, None
            self.unserved = 0

    def _row(self) -> dict[str, Any]:
        assert self.vitals
        node = {"load": self._load(), "measured_delay": self._measured_delay, "refused": self.refused}
        figures = self.vitals.figures
        counts = {name: figures[name] + self.unserved for name in ("received", "dropped")}
        return {**node, **figures, **counts, **self._more_status(), "admitted": True}

    def _measure(self, block: Samples) -> None:
        """The first sample of a block is the one that has waited longest."""
        while self._arrivals and self._arrivals[0][0] <= block.index:
            self._arrivals.popleft()
        if self._arrivals:
            self._longest_delay = max(self._longest_delay, local_clock() - self._arrivals[0][1])
        if block.times is not None and (local := local_times(block)) is not None:
            self._last_time, self._last_local_time = float(block.times[-1]), float(local[-1])
