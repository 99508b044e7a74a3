"""Plays samples as a sensor would send them."""

import math
import time
import uuid
from collections.abc import Callable, Iterable
from threading import Event as Flag

import numpy as np

from streamemd.arrays import Floats
from streamemd_nodes.events import RAW, Begin, End, Layout, Output, Samples, Topic

_BLOCK_SECONDS = 0.02  # of the wall clock, so that a faster replay sends larger blocks and not more
_MOST_VALUES_IN_A_BLOCK = 8192


def play(
    pieces: Iterable[Floats],
    name: str,
    layout: Layout,
    output: Output,
    stop: Flag,
    speed: float = 1,
    on_start: Callable[[], None] = lambda: None,
) -> int:
    """Wait for a subscriber, send the pieces as one stream and end it. Returns the samples sent.

    Samples are stamped at the signal's own rate whatever the speed, which may be infinite.
    """
    topic, run = Topic(name, RAW), uuid.uuid4().hex[:12]
    output.send(Begin(topic, run, layout))
    while not output.has_subscriber(topic):
        if stop.wait(0.01):
            return 0
    on_start()
    pace = layout.fs * speed
    size = max(1, math.floor(min(_BLOCK_SECONDS * pace, _MOST_VALUES_IN_A_BLOCK / len(layout.channels))))
    began, sent = time.monotonic(), 0
    for block in (piece[at : at + size] for piece in pieces for at in range(0, len(piece), size)):
        numbers = sent + np.arange(len(block))
        # Each block is due when its last sample is, counted from the start, so lateness never adds up.
        if stop.wait(max(0.0, began + numbers[-1] / pace - time.monotonic())):
            break
        output.send(Samples(topic, run, layout, sent, block, began + numbers / layout.fs))
        sent += len(block)
    output.send(End(topic, run, began + max(sent - 1, 0) / layout.fs))
    return sent
