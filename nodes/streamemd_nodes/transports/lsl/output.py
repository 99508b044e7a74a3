"""Publishes each topic as an LSL stream of its own."""

import logging
import time
import zlib
from collections.abc import Collection
from dataclasses import replace
from threading import Event as Flag
from typing import TYPE_CHECKING

import numpy as np

from streamemd.base.arrays import Floats
from streamemd_nodes.events import INPUT, RAW, TRIGGERS, Begin, End, Event, Rows, Samples, Topic, local_times
from streamemd_nodes.transports.address import LslAddress
from streamemd_nodes.transports.lsl.description import as_number, describe_signal, describe_table
from streamemd_nodes.transports.lsl.library import (
    LOSSLESS,
    buffer_seconds,
    linger,
    load_pylsl,
    outlet_refusal,
    source_id_of,
)

if TYPE_CHECKING:
    from pylsl import StreamOutlet

log = logging.getLogger(__name__)

# LSL cannot tell a sender to wait, so a lossless one keeps to what a reader surely manages.
_SAFE_SAMPLES_A_SECOND = 100_000
_SAFE_VALUES_A_SECOND = 2_000_000
_IDLE_SECONDS = 60.0


class LslOutput:
    """Outlets outlive the end of their input, so that a recorder stays connected across restarts."""

    def __init__(
        self, address: LslAddress, *, lossless_until: Flag | None = None, left_out: Collection[str] = ()
    ) -> None:
        self._pylsl = load_pylsl()
        self._name = address.name
        self._stop = lossless_until
        self._left_out = left_out  # products
        self._first_stream: str | None = None
        self._outlets: dict[Topic, StreamOutlet] = {}
        self._formats: dict[Topic, Begin] = {}
        self._ended: dict[Topic, float] = {}
        self._last_push = -np.inf

    def send(self, event: Event) -> None:
        if isinstance(event, Begin) and event.topic.product not in self._left_out:
            self._begin(event)
        elif event.topic not in self._outlets:
            return
        elif isinstance(event, Samples):
            if event.topic.product == INPUT and not self.has_subscriber(event.topic):
                return
            self._keep_safe_pace(event)
            self._push(event.topic, event.data, local_times(event))
        elif isinstance(event, Rows):
            columns = self._formats[event.topic].columns or ()
            table = np.array(
                [[as_number(name, row[name]) for name in columns] for row in event.rows], dtype=np.float64
            )
            self._push(event.topic, table, local_times(event))
        elif isinstance(event, End):
            self._ended[event.topic] = time.monotonic()

    def has_subscriber(self, topic: Topic) -> bool:
        return topic in self._outlets and self._outlets[topic].have_consumers()

    def tend(self) -> None:
        """Close idle outlets. They take ports, which a sink whose sensors come and go would use up."""
        for topic, ended in list(self._ended.items()):
            if topic.stream == self._first_stream:  # a recorder may look for these before the input is back
                continue
            if time.monotonic() - ended > _IDLE_SECONDS and not self.has_subscriber(topic):
                del self._ended[topic], self._outlets[topic], self._formats[topic]

    def close(self) -> None:
        linger(self._last_push, lambda: any(map(self.has_subscriber, self._outlets)))
        self._outlets.clear()

    def _begin(self, begin: Begin) -> None:
        topic, wanted = begin.topic, replace(begin, run=None, lossless=False)
        self._ended.pop(topic, None)
        # A run that a worker takes over in its middle comes without the description.
        if (known := self._formats.get(topic)) and wanted in (known, replace(known, description="")):
            return
        self._outlets.pop(topic, None)
        self._formats.pop(topic, None)
        name = self._outlet_name(topic)
        try:
            self._outlets[topic] = self._make_outlet(name, begin)
        except RuntimeError as error:
            raise outlet_refusal(name) from error
        self._formats[topic] = wanted
        if topic.product != RAW:
            log.info("Publishing lsl://%s", name)

    def _outlet_name(self, topic: Topic) -> str:
        if topic.product == RAW:
            return self._name
        # Two patients must never share an outlet, even one after the other.
        self._first_stream = self._first_stream or topic.stream
        if topic.stream == self._first_stream:
            return f"{self._name}-{topic.product}"
        return f"{self._name}-{topic.stream}-{topic.product}"

    def _make_outlet(self, name: str, begin: Begin) -> "StreamOutlet":
        pylsl, layout = self._pylsl, begin.layout
        source_id = source_id_of(name)
        if begin.columns is None:
            # An inlet rejoins any outlet of the same id, and would not notice another rate or other labels.
            source_id += f":{zlib.crc32(repr(layout).encode()):08x}"
            precision = pylsl.cf_double64 if begin.exact or begin.topic.product == RAW else pylsl.cf_float32
            content = begin.kind.upper() or "Signal"
            info = pylsl.StreamInfo(name, content, len(layout.channels), layout.fs, precision, source_id)
            describe_signal(info, layout, begin.description)
            if self._stop is not None:
                info.desc().append_child_value(LOSSLESS, "true")
            return pylsl.StreamOutlet(info, max_buffered=buffer_seconds(layout.fs))
        content = "Markers" if begin.topic.product == TRIGGERS else begin.topic.product.capitalize()
        info = pylsl.StreamInfo(
            name, content, len(begin.columns), pylsl.IRREGULAR_RATE, pylsl.cf_double64, source_id
        )
        describe_table(info, begin.columns)
        return pylsl.StreamOutlet(info)

    def _keep_safe_pace(self, block: Samples) -> None:
        if self._stop is not None:
            safe = min(_SAFE_SAMPLES_A_SECOND, _SAFE_VALUES_A_SECOND / block.data.shape[1])
            due = self._last_push + len(block.data) / max(safe, 2 * block.layout.fs)
            self._stop.wait(max(0.0, due - time.monotonic()))

    def _push(self, topic: Topic, values: Floats, times: Floats | None) -> None:
        # To liblsl a stamp of exactly 0 means "now".
        stamps = 0.0 if times is None else np.where(times == 0, 1e-12, times).tolist()
        self._outlets[topic].push_chunk(values, stamps)
        self._last_push = time.monotonic()
