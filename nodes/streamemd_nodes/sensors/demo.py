"""A simulated ECG sensor, a node and a subscriber that marks the node's work against the truth."""

import itertools
import logging
import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from threading import Event as Flag

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.pipeline.groups import Group
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg
from streamemd_nodes.events import Event, Layout, Rows, Samples, Source
from streamemd_nodes.node.node import Node
from streamemd_nodes.sensors.replay import play
from streamemd_nodes.sensors.simulator import Simulator
from streamemd_nodes.transports.address import ZmqAddress
from streamemd_nodes.transports.hold import HeldOutput
from streamemd_nodes.transports.zeromq import ZmqOutput, ZmqSource

log = logging.getLogger(__name__)

_LAYOUT = Layout(500.0, ("II",), ("mV",))
_STREAM = "demo"
_MODES = 6
_LOOP_SECONDS = 120
_MAINS_PERIOD = 10  # samples
_BEAT_TOLERANCE_SECONDS = 0.05
# ZeroMQ, not LSL, whose outlets listen on every interface whatever their configuration says.
_ANY_LOOPBACK_PORT = ZmqAddress("tcp://127.0.0.1:*", bind=True)


class Sensor:
    """A noisy lead that can be looped without a jolt, and the truth beneath it."""

    def __init__(self) -> None:
        ecg = synthetic_ecg(_LOOP_SECONDS, _LAYOUT.fs)
        length = (ecg.r[-1] - ecg.r[0]) // _MAINS_PERIOD * _MAINS_PERIOD
        wander = ecg_noise(length, _LAYOUT.fs, wander=0.15)
        wander -= np.linspace(0, wander[-1] - wander[0], length)
        self.truth = ecg.samples[:length]
        self.beats = ecg.r[:-1]
        self.noisy = self.truth + wander + ecg_noise(length, _LAYOUT.fs, white=0.04, mains=0.05, muscle=0.02)

    def pieces(self, seconds: float) -> Iterator[Floats]:
        for sent in itertools.count(0, len(self.noisy)):
            count = round(min(seconds * _LAYOUT.fs - sent, len(self.noisy)))
            if count <= 0:
                return
            yield self.noisy[:count, None]


class Marks:
    """Running totals of how the output compares with the truth."""

    def __init__(self, sensor: Sensor, simulator: Simulator | None = None) -> None:
        self._sensor = sensor
        self._simulator = simulator
        self._began: float | None = None
        self._run: str | None = None
        self._origin = 0  # the sensor's sample that the present run numbers 0
        self._early: deque[Rows] = deque(maxlen=1000)  # beats that came before their run's samples
        self._samples = self._found = self._false = 0
        self._sums = np.zeros(2)  # of the input's error and the output's
        self._squares = np.zeros(2)

    def note(self, event: Event) -> None:
        sensor, period = self._sensor, len(self._sensor.truth)
        if isinstance(event, Samples) and event.topic.product == "clean":
            if self._began is None or event.run != self._run:
                self._begin_run(event)
            present = np.flatnonzero(np.isfinite(event.data[:, 0]))
            at = (self._origin + event.index + present) % period
            errors = np.stack([sensor.noisy[at], event.data[present, 0]]) - sensor.truth[at]
            self._samples += len(at)
            self._sums += errors.sum(axis=1)
            self._squares += (errors**2).sum(axis=1)
        elif isinstance(event, Rows) and event.topic.product == "beats":
            if self._began is None or event.run != self._run:
                self._early.append(event)
                return
            for row in event.rows:
                r = (self._origin + row["r"]) % period
                if np.abs(sensor.beats - r).min() <= _BEAT_TOLERANCE_SECONDS * _LAYOUT.fs:
                    self._found += 1
                else:
                    self._false += 1

    def _begin_run(self, first: Samples) -> None:
        """A restart numbers the samples from 0 again, so only the time tells where they belong."""
        zero = 0.0 if first.times is None else first.times[0] - first.index / _LAYOUT.fs
        self._began = zero if self._began is None else self._began
        self._run = first.run
        if self._simulator:
            self._origin = self._simulator.nearest_restart(zero - self._began, _LAYOUT.fs)
        for _ in range(len(self._early)):
            self.note(self._early.popleft())

    def summary(self, sent: int) -> str:
        lines = [f"Sent {sent} samples ({sent / _LAYOUT.fs:.1f} s); {self._samples} came back cleaned."]
        if self._simulator:
            lines = [self._simulator.summary(), f"{self._samples} samples came back cleaned."]
        if self._samples:
            variances = self._squares / self._samples - (self._sums / self._samples) ** 2
            before, after = 1000 * np.sqrt(np.maximum(variances, 0))
            loops, rest = divmod(sent, len(self._sensor.truth))
            beats = loops * len(self._sensor.beats) + np.count_nonzero(self._sensor.beats < rest)
            lines += [
                f"RMS error against the true ECG, offset aside: {before:.0f} uV in, {after:.0f} uV out.",
                f"Beats: {self._found} of {beats} found, {self._false} false.",
                "Signal and noise were simulated; real recordings are harder.",
            ]
        return "\n".join(lines)


def run_demo(
    sensor: Sensor,
    stop: Flag,
    show_status: Callable[[str], None],
    seconds: float = math.inf,
    simulator: Simulator | None = None,
    watch: Callable[[Event], None] | None = None,
) -> str:
    """Run until the time is up or `stop` is set, and return a summary. `watch` is given the products."""
    group = Group("ecg", options={"modes": _MODES}) if watch else Group("ecg")
    marks, node_done = Marks(sensor, simulator), Flag()
    with ExitStack() as stack:
        raw, products = ZmqOutput(_ANY_LOOPBACK_PORT, lossless_until=node_done), ZmqOutput(_ANY_LOOPBACK_PORT)
        stack.callback(raw.close)
        held = stack.enter_context(closing(HeldOutput(products)))
        source = stack.enter_context(closing(ZmqSource(ZmqAddress(raw.endpoint, bind=False))))
        subscriber = stack.enter_context(closing(ZmqSource(ZmqAddress(products.endpoint, bind=False))))
        if watch:
            subscriber.ask_for_input(_STREAM)
        log.info("Simulated sensor -> %s -> node -> %s. Ctrl-C stops.", raw.endpoint, products.endpoint)
        with ThreadPoolExecutor(2) as threads:
            # Ctrl-C stops only the sensor. The end of its stream then stops the node, with nothing lost.
            sending = threads.submit(_send, sensor.pieces(seconds), raw, stop, node_done, simulator)
            marking = threads.submit(_mark, subscriber, marks, watch, node_done)
            try:
                Node(source, [held], [group], show_status).run(node_done, once=True)
            finally:
                stop.set()
                node_done.set()
        marking.result()
        return marks.summary(sending.result())


def _send(
    pieces: Iterator[Floats], output: ZmqOutput, stop: Flag, node_done: Flag, simulator: Simulator | None
) -> int:
    sent = 0
    try:
        sent = play(pieces, _STREAM, _LAYOUT, output, stop, simulator=simulator)
    finally:
        if not sent or (simulator and not simulator.sent):  # the node has no stream whose end would stop it
            node_done.set()
    return sent


def _mark(subscriber: Source, marks: Marks, watch: Callable[[Event], None] | None, node_done: Flag) -> None:
    while True:
        last_round = node_done.is_set()
        while (event := subscriber.read(0.2)) is not None:
            marks.note(event)
            if watch:
                watch(event)
        if last_round:
            return
