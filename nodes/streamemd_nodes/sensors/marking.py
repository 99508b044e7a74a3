"""A looped signal whose truth is known, and the marking of a node's output against it."""

import itertools
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.pipeline.groups import Group
from streamemd_nodes.events import Event, Layout, Rows, Samples
from streamemd_nodes.sensors.simulator import Simulator


class Sensor(ABC):
    """`noisy` and `truth` are shaped `(samples, channels)`, and can be looped without a jolt."""

    kind: str
    layout: Layout
    noisy: Floats
    truth: Floats

    @abstractmethod
    def group(self, *, is_watched: bool) -> Group:
        """How the node is to clean it."""

    @abstractmethod
    def mark(self, table: str, row: dict[str, Any], origin: int) -> None:
        """Take a row of the node's, whose sample 0 was the sensor's sample `origin`."""

    @abstractmethod
    def findings(self, sent: int) -> list[str]:
        """How the rows compare with the truth."""

    def pieces(self, seconds: float) -> Iterator[Floats]:
        for sent in itertools.count(0, len(self.noisy)):
            count = round(min(seconds * self.layout.fs - sent, len(self.noisy)))
            if count <= 0:
                return
            yield self.noisy[:count]


class Marks:
    """Running totals of how the output compares with the truth."""

    def __init__(self, sensor: Sensor, simulator: Simulator | None = None) -> None:
        self._sensor, self._fs = sensor, sensor.layout.fs
        self._simulator = simulator
        self._began: float | None = None
        self._run: str | None = None
        self._origin = 0  # the sensor's sample that the present run numbers 0
        self._early: deque[Rows] = deque(maxlen=1000)  # rows that came before their run's samples
        self._samples = 0
        # Of the input's error and the output's, for each channel.
        self._sums, self._squares = np.zeros((2, 2, len(sensor.layout.channels)))

    def note(self, event: Event) -> None:
        sensor = self._sensor
        if isinstance(event, Samples) and event.topic.product == "clean":
            if self._began is None or event.run != self._run:
                self._begin_run(event)
            present = np.flatnonzero(np.isfinite(event.data).all(axis=1))
            at = (self._origin + event.index + present) % len(sensor.truth)
            errors = np.stack([sensor.noisy[at], event.data[present]]) - sensor.truth[at]
            self._samples += len(at)
            self._sums += errors.sum(axis=1)
            self._squares += (errors**2).sum(axis=1)
        elif isinstance(event, Rows):
            if self._began is None or event.run != self._run:
                self._early.append(event)
                return
            for row in event.rows:
                sensor.mark(event.topic.product, row, self._origin)

    def _begin_run(self, first: Samples) -> None:
        """A restart numbers the samples from 0 again, so only the time tells where they belong."""
        zero = 0.0 if first.times is None else first.times[0] - first.index / self._fs
        self._began = zero if self._began is None else self._began
        self._run = first.run
        if self._simulator:
            self._origin = self._simulator.nearest_restart(zero - self._began, self._fs)
        for _ in range(len(self._early)):
            self.note(self._early.popleft())

    def summary(self, sent: int) -> str:
        lines = [f"Sent {sent} samples ({sent / self._fs:.1f} s); {self._samples} came back cleaned."]
        if self._simulator:
            lines = [self._simulator.summary(), f"{self._samples} samples came back cleaned."]
        if self._samples:
            variances = self._squares / self._samples - (self._sums / self._samples) ** 2
            microvolts = 1000 if self._sensor.layout.units[0] == "mV" else 1
            before, after = microvolts * np.sqrt(np.maximum(variances, 0).mean(axis=1))
            kind = self._sensor.kind.upper()
            lines += [
                f"RMS error against the true {kind}, offset aside: {before:.0f} uV in, {after:.0f} uV out.",
                *self._sensor.findings(sent),
                "Signal and noise were simulated; real recordings are harder.",
            ]
        return "\n".join(lines)
