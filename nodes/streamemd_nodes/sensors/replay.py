"""Plays samples as a sensor would send them."""

import math
import uuid
from collections.abc import Callable, Iterable, Iterator
from threading import Event as Flag

import numpy as np

from streamemd.base.arrays import Flags, Floats, Indices, runs
from streamemd_nodes.clocks.local import local_clock
from streamemd_nodes.events import RAW, Begin, End, Layout, Output, Samples, Topic
from streamemd_nodes.sensors.markers import MarkerOutlet
from streamemd_nodes.sensors.simulator import Simulator

_BLOCK_SECONDS = 0.02  # of the wall clock, so that a faster replay sends larger blocks and not more
_MOST_VALUES_IN_A_BLOCK = 8192


def within_gaps(gaps: list[tuple[int, int]], length: int) -> Callable[[Indices], Flags]:
    """Tells which sample numbers fall in the gaps of a recording that may be played again and again."""
    edges = np.ravel(gaps)
    return lambda numbers: np.searchsorted(edges, numbers % length, "right") % 2 == 1


def play(
    pieces: Iterable[Floats],
    name: str,
    layout: Layout,
    output: Output,
    stop: Flag,
    speed: float = 1,
    on_start: Callable[[], None] = lambda: None,
    simulator: Simulator | None = None,
    markers: MarkerOutlet | None = None,
    absent: Callable[[Indices], Flags] | None = None,
) -> int:
    """Wait for a subscriber, send the pieces as one stream and end it. Returns the samples played.

    Samples are stamped at the signal's own rate whatever the speed, which may be infinite. Those whose
    numbers `absent` marks are left out, as a sensor leaves out what it lost.
    """
    topic, run = Topic(name, RAW), uuid.uuid4().hex[:12]
    lossless = speed != 1
    output.send(Begin(topic, run, layout))
    while not output.has_subscriber(topic):
        if stop.wait(0.01):
            return 0
    on_start()
    rate = layout.fs * (simulator.rate_factor if simulator else 1)
    # With faults, blocks are the same at every speed, and so a seed gives the same damage.
    size = _BLOCK_SECONDS * layout.fs * (1 if simulator else speed)
    size = max(1, math.floor(min(size, _MOST_VALUES_IN_A_BLOCK / len(layout.channels))))
    began, played = local_clock(), 0

    def blocks() -> Iterator[Samples]:
        nonlocal played
        cuts = (piece[at : at + size] for piece in pieces for at in range(0, len(piece), size))
        for seq, data in enumerate(cuts):
            numbers = played + np.arange(len(data))
            # Each block is due when its last sample is, counted from the start, so lateness never adds up.
            if stop.wait(max(0.0, began + numbers[-1] / (rate * speed) - local_clock())):
                return
            index, played = played, played + len(data)
            if markers:
                markers.send_due(played, began, rate)
            for first, end in runs(~absent(numbers)).tolist() if absent else [(0, len(data))]:
                part, times = data[first:end], began + numbers[first:end] / rate
                yield Samples(topic, run, layout, index + first, part, times, lossless=lossless, seq=seq)

    last_run: str | None = run
    for block in simulator.damage(blocks()) if simulator else blocks():
        output.send(block)
        last_run = block.run
    output.send(End(topic, last_run, began + max(played - 1, 0) / rate))
    return played
