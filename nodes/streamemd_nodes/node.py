"""A node: reads a source, runs each stream through its processor and publishes the products."""

import logging
import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from threading import Event as Flag

from streamemd.errors import StreamemdError
from streamemd.groups import Group
from streamemd.pipeline import warm_up
from streamemd_nodes.events import RAW, Begin, End, Event, Rows, Samples, Source
from streamemd_nodes.processor import Processor
from streamemd_nodes.status import Meter, Vitals, status_line
from streamemd_nodes.transports.hold import HeldOutput
from streamemd_nodes.transports.limits import MAX_STREAMS
from streamemd_nodes.transports.messages import MessageError

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.05
_STATUS_SECONDS = 0.5
_EXPLAIN_AFTER_SECONDS = 2.0
_SILENCE_SECONDS = 10.0
_DRAIN_SECONDS = 2.0
_WARNING_SECONDS = 5.0


def compile_kernels(*kinds: str) -> None:
    """Done before a source is read, so that no sample waits for the compiler."""
    began = time.monotonic()
    for kind in dict.fromkeys(kinds):
        log.info("Compiling the %s pipeline (slow the first time, then cached)...", kind)
        warm_up(kind)
    log.info("Compiled in %.1f s.", time.monotonic() - began)


@dataclass
class _Stream:
    processor: Processor
    vitals: Vitals
    silent_at: float = math.inf


class Node:
    """Serves every raw stream of a source. Whoever opened the source and the outputs closes them.

    A stream that cannot be served stops the node only if nothing has been served yet and the node
    is no sink: then the settings are wrong, and waiting would not help.
    """

    def __init__(
        self,
        source: Source,
        outputs: Sequence[HeldOutput],
        groups: Sequence[Group],
        show_status: Callable[[str], None],
        *,
        sink: bool = False,
    ) -> None:
        self._source = source
        self._outputs = outputs
        self._groups = groups
        self._show_status = show_status
        self._sink = sink
        self._streams: dict[str, _Stream] = {}
        self._meter = Meter()
        self._has_served = False
        self._has_explained = False
        self._refusals = 0
        self._next_warning = self._next_status = self._next_release = 0.0

    def run(self, stop: Flag, *, wait: float = math.inf, once: bool = False) -> None:
        """Serve until `stop` is set or, with `once`, until the streams have ended; then flush.

        It is an error if no stream comes within `wait` seconds.
        """
        began = time.monotonic()
        try:
            while not stop.is_set() and not (once and self._is_done()):
                if not self._step(_POLL_SECONDS):
                    self._end_silent_streams()
                if not self._has_served:
                    self._mind_absence(time.monotonic() - began, wait)
                self._do_chores()
            if stop.is_set():
                self._drain()
        finally:
            for name in list(self._streams):
                self._end(name, "flushed")
        if self._refusals:
            log.warning("%d messages or streams were refused in all", self._refusals)

    def _is_done(self) -> bool:
        return self._has_served and not self._streams and not any(out.is_holding for out in self._outputs)

    def _step(self, timeout: float) -> bool:
        """Handle one event; False if there was none."""
        try:
            event = self._source.read(timeout)
            if event is None:
                return False
            if event.topic.product == RAW and not isinstance(event, Rows):
                self._handle(event)
        except StreamemdError as error:
            if not (self._has_served or self._sink or isinstance(error, MessageError)):
                raise
            self._refuse(error)
        return True

    def _handle(self, event: Begin | Samples | End) -> None:
        name = event.topic.stream
        if isinstance(event, End):
            if name in self._streams:
                self._end(name, "ended")
            return
        if name in self._streams and not self._streams[name].processor.continues_with(event):
            self._end(name, "restarted")
        stream = self._streams.get(name) or self._begin(event)
        if isinstance(event, Samples):
            began = time.monotonic()
            self._publish(stream, stream.processor.push(event))
            now = time.monotonic()
            self._meter.note(len(event.data), now - began)
            stream.silent_at = now + max(_SILENCE_SECONDS, 3 * len(event.data) / event.layout.fs)

    def _begin(self, first: Begin | Samples) -> _Stream:
        name, layout = first.topic.stream, first.layout
        if len(self._streams) >= MAX_STREAMS:
            raise StreamemdError(f"{name}: this node already serves {MAX_STREAMS} streams; start another")
        try:
            processor = Processor(first, self._groups)
        except StreamemdError as error:
            raise StreamemdError(f"{name}: {error}") from None
        log.info("%s: receiving %s", name, layout)
        if processor.plan:
            log.info("%s: %s", name, processor.plan)
        stream = _Stream(processor, Vitals(layout, processor.delay))
        self._publish(stream, processor.begin())
        if not self._streams:
            self._meter = Meter()
        self._streams[name] = stream
        self._has_served = True
        self._release_held()
        return stream

    def _end(self, name: str, how: str) -> None:
        stream = self._streams.pop(name)
        self._publish(stream, stream.processor.finish())
        log.info("%s: %s; %s", name, how, stream.processor.counts)

    def _publish(self, stream: _Stream, events: Iterable[Event]) -> None:
        for event in events:
            stream.vitals.note(event)
            for output in self._outputs:
                output.send(event)

    def _end_silent_streams(self) -> None:
        now = time.monotonic()
        for name in [name for name, stream in self._streams.items() if now > stream.silent_at]:
            self._end(name, "fell silent")

    def _mind_absence(self, waited: float, wait: float) -> None:
        if waited > wait:
            raise StreamemdError(
                f"gave up after {wait:g} s (--wait sets that): {self._source.explain_absence()}"
            )
        if waited > _EXPLAIN_AFTER_SECONDS and not self._has_explained:
            self._has_explained = True
            limit = f" up to {wait:g} s" if math.isfinite(wait) else ""
            log.info("Waiting%s: %s.", limit, self._source.explain_absence())

    def _do_chores(self) -> None:
        now = time.monotonic()
        if now >= self._next_release:
            self._next_release = now + _POLL_SECONDS
            self._release_held()
        if now >= self._next_status and self._has_served:
            self._next_status = now + _STATUS_SECONDS
            streams = [(stream.processor, stream.vitals) for stream in self._streams.values()]
            self._show_status(status_line(self._meter, streams) if streams else "waiting for the next stream")

    def _release_held(self) -> None:
        for output in self._outputs:
            output.release_due()

    def _drain(self) -> None:
        """Take what has already arrived, though not for long: a fast sender never runs dry."""
        deadline = time.monotonic() + _DRAIN_SECONDS
        while self._step(0.0):
            if time.monotonic() > deadline:
                log.warning("stopped while behind the input; the samples still queued were not cleaned")
                return

    def _refuse(self, error: StreamemdError) -> None:
        self._refusals += 1
        if (now := time.monotonic()) >= self._next_warning:
            self._next_warning = now + _WARNING_SECONDS
            log.warning("%s (%d refused so far)", error, self._refusals)
