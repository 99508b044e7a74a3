"""A simulated sensor, a node and a subscriber that marks the node's work against the truth."""

import logging
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from threading import Event as Flag

from streamemd.base.arrays import Floats
from streamemd_nodes.events import Event, Layout, Source
from streamemd_nodes.node.node import Node
from streamemd_nodes.sensors.marking import Marks, Sensor
from streamemd_nodes.sensors.replay import play
from streamemd_nodes.sensors.simulator import Simulator
from streamemd_nodes.transports.address import ZmqAddress
from streamemd_nodes.transports.hold import HeldOutput
from streamemd_nodes.transports.zeromq import ZmqOutput, ZmqSource

log = logging.getLogger(__name__)

_STREAM = "demo"
# ZeroMQ, not LSL, whose outlets listen on every interface whatever their configuration says.
_ANY_LOOPBACK_PORT = ZmqAddress("tcp://127.0.0.1:*", bind=True)


def run_demo(
    sensor: Sensor,
    stop: Flag,
    show_status: Callable[[str], None],
    seconds: float = math.inf,
    simulator: Simulator | None = None,
    watch: Callable[[Event], None] | None = None,
) -> str:
    """Run until the time is up or `stop` is set, and return a summary. `watch` is given the products."""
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
            sending = threads.submit(
                _send, sensor.pieces(seconds), sensor.layout, raw, stop, node_done, simulator
            )
            marking = threads.submit(_mark, subscriber, marks, watch, node_done)
            try:
                Node(source, [held], [sensor.group(is_watched=watch is not None)], show_status).run(
                    node_done, once=True
                )
            finally:
                stop.set()
                node_done.set()
        marking.result()
        return marks.summary(sending.result())


def _send(
    pieces: Iterator[Floats],
    layout: Layout,
    output: ZmqOutput,
    stop: Flag,
    node_done: Flag,
    simulator: Simulator | None,
) -> int:
    sent = 0
    try:
        sent = play(pieces, _STREAM, layout, output, stop, simulator=simulator)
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
