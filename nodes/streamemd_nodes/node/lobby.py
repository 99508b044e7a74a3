"""The streams that a node has no room for. Each has a run of `status` rows alone, which count its samples."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamemd_nodes.events import STATUS, Begin, End, Event, Layout, LocalRows, Topic
from streamemd_nodes.node.inbox import Block, Queued
from streamemd_nodes.timeline.counts import Counts
from streamemd_nodes.timeline.runs import new_run


@dataclass(eq=False, slots=True)
class Waiting:
    layout: Layout
    heard: float
    block_seconds: float = 0.0
    refused: int = 0  # samples
    has_ended: bool = False
    run: str | None = None  # None until its first row

    def turn_away(self, event: Queued, now: float) -> None:
        self.heard, self.has_ended = now, isinstance(event, End)
        if isinstance(event, Block):
            self.layout, self.block_seconds = event.layout, event.length / event.layout.fs
            self.refused += event.length


class Lobby:
    def __init__(
        self,
        send: Callable[[Event], None],
        load: Callable[[], float],
        more_status: Callable[[str], Mapping[str, float | None]],
    ) -> None:
        self.waiting: dict[str, Waiting] = {}  # longest first
        self._send, self._load, self._more_status = send, load, more_status

    def publish_status(self, flushing: Container[str], now: float) -> dict[str, dict[str, Any]]:
        """A stream that is still being flushed has its last run's rows to give first."""
        return {name: self._publish(name, now) for name in self.waiting if name not in flushing}

    def release(self, name: str, now: float) -> Waiting:
        self._publish(name, now)
        waiting = self.waiting.pop(name)
        self._send(End(Topic(name, STATUS), waiting.run, now))
        return waiting

    def _publish(self, name: str, now: float) -> dict[str, Any]:
        waiting, topic = self.waiting[name], Topic(name, STATUS)
        row = {
            "load": self._load(),
            "measured_delay": None,
            "refused": waiting.refused,
            **vars(Counts()),
            "delay": 0.0,
            "ensemble": 0,
            "fs": waiting.layout.fs,
            "measured_fs": None,
            **self._more_status(name),
            "admitted": False,
        }
        if waiting.run is None:
            waiting.run = new_run()
            self._send(Begin(topic, waiting.run, waiting.layout, columns=tuple(row)))
        self._send(LocalRows(topic, waiting.run, [row], waiting.layout, np.array([now])))
        return row
