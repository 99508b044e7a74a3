"""A node: reads a source, has each stream cleaned and publishes the products."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from threading import Event as Flag

from streamemd.base.errors import StreamemdError
from streamemd.pipeline.groups import Group, group_with_triggers
from streamemd_nodes.clocks.local import local_clock
from streamemd_nodes.events import PREVIEW, RAW, Event, Rows, Source
from streamemd_nodes.node.dispatcher import Dispatcher
from streamemd_nodes.node.express import Express
from streamemd_nodes.node.metrics import Metrics
from streamemd_nodes.node.status import status_line
from streamemd_nodes.notes import Note
from streamemd_nodes.transports.hold import HeldOutput
from streamemd_nodes.transports.messages import MessageError
from streamemd_nodes.workers.pool import InProcess, InThread, Pool

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.05
_REPLY_SECONDS = 0.001  # between looks for a worker's reply, which cannot wake a source
_GATHER_SECONDS = 0.01  # a round's least time in a crowd: many small blocks then share the cost of a job
_READ_SECONDS = 0.02  # the most in a round, so that a flood cannot hold up the output
_CHORE_SECONDS = 0.1
_STATUS_SECONDS = 1.0
_EXPLAIN_AFTER_SECONDS = 2.0
_SILENCE_SECONDS = 10.0
_DRAIN_SECONDS = 2.0
_FLUSH_SECONDS = 10.0


class Node:
    """Serves every raw stream of a source. Whoever opened the source, outputs and pool closes them.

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
        pool: Pool | None = None,
        metrics: Metrics | None = None,
    ) -> None:
        self._source = source
        self._outputs = outputs
        self._show_status = show_status
        self._sink = sink
        self._metrics = metrics
        self._express = Express(group_with_triggers(groups), self._send, self._tell)
        self._thread = InThread(groups) if self._express.is_on and pool is None else None
        self._is_local = pool is None and self._thread is None
        pool = pool or self._thread or InProcess(groups)
        self._dispatcher = Dispatcher(pool, self._send, self._refuse, self._express.figures)
        self._has_explained = False
        self._refusals = 0
        self._next_status = self._next_chores = 0.0

    def run(self, stop: Flag, *, wait: float = math.inf, once: bool = False) -> None:
        """Serve until `stop` is set or, with `once`, until the streams have ended; then flush.

        It is an error if no stream comes within `wait` seconds.
        """
        began, dispatcher = local_clock(), self._dispatcher
        try:
            while not stop.is_set() and not (once and self._is_done()):
                self._round()
                if not (dispatcher.has_served or dispatcher.streams):
                    self._mind_absence(local_clock() - began, wait)
                self._do_chores()
            if stop.is_set():
                self._drain()
        except Exception:
            if dispatcher.has_served:
                self._flush()
            raise
        else:
            self._flush()
        finally:
            if self._thread:
                self._thread.close()
            dispatcher.journal.sum_up(last=True)
        if self._refusals:
            log.warning("%d messages or streams were refused in all", self._refusals)

    def _is_done(self) -> bool:
        is_holding = any(output.is_holding for output in self._outputs)
        return self._dispatcher.has_served and not self._dispatcher.streams and not is_holding

    def _round(self) -> None:
        began, dispatcher = local_clock(), self._dispatcher
        # Unless it gathers, the node waits only in its source, where a sample wakes it.
        gathers = dispatcher.is_crowded and not self._express.is_on
        if gathers or (self._is_local and dispatcher.has_work):
            is_dry = self._read(0.0)
        else:
            is_dry = self._read(_REPLY_SECONDS if dispatcher.has_work else _POLL_SECONDS)
        dispatcher.work()
        if ((gathers and is_dry) or dispatcher.must_wait) and not (self._is_local and dispatcher.has_work):
            time.sleep(max(0.0, began + _GATHER_SECONDS - local_clock()))

    def _read(self, timeout: float) -> bool:
        """Queue what has arrived. True if that was all of it."""
        deadline = math.inf
        while not self._dispatcher.must_wait and local_clock() < deadline:
            try:
                if (event := self._source.read(timeout)) is None:
                    return True
                if event.topic.product in (RAW, PREVIEW) and not isinstance(event, Rows):
                    event = self._express.take(event)
                    if event.topic.product == RAW:
                        self._dispatcher.accept(event)
            except StreamemdError as error:
                self._refuse(error)
            timeout, deadline = 0.0, min(deadline, local_clock() + _READ_SECONDS)
        return False

    def _send(self, event: Event) -> None:
        for output in self._outputs:
            try:
                output.send(event)
            except StreamemdError as error:
                self._refuse(error)

    def _tell(self, note: Note) -> None:
        self._dispatcher.journal.tell(note)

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
        now, dispatcher = local_clock(), self._dispatcher
        if now < self._next_chores:
            return
        self._next_chores = now + _CHORE_SECONDS
        dispatcher.tick()
        for output in self._outputs:
            output.tend()
        for stream in dispatcher.streams.values():
            if not stream.inbox and now > stream.heard + max(_SILENCE_SECONDS, 3 * stream.block_seconds):
                dispatcher.end(stream, "fell silent")
                self._express.end(stream.outlet.stream)
        self._express.forget(dispatcher.streams, now - _SILENCE_SECONDS)
        if now >= self._next_status:
            self._next_status = now + _STATUS_SECONDS
            self._report()

    def _report(self) -> None:
        dispatcher = self._dispatcher
        dispatcher.meter.update()
        dispatcher.journal.sum_up()
        outlets = [stream.outlet for stream in dispatcher.streams.values()]
        vitals = {outlet.stream: outlet.vitals for outlet in outlets if outlet.vitals}
        rows = {outlet.stream: outlet.publish_status() for outlet in outlets if outlet.vitals}
        if self._metrics:
            node = {"load": dispatcher.meter.load, "streams": len(rows), "workers": dispatcher.workers}
            self._metrics.show(node | {"refusals": self._refusals, "faults": dispatcher.faults}, rows)
        if not dispatcher.workers:
            self._show_status("waiting for a worker")
        elif dispatcher.has_served:
            line = status_line(dispatcher.meter, vitals) if vitals else "waiting for the next stream"
            self._show_status(line)

    def _drain(self) -> None:
        """Take what has already arrived, though not for long: a fast sender never runs dry."""
        deadline = local_clock() + _DRAIN_SECONDS
        while not self._read(0.0):
            if local_clock() > deadline:
                log.warning("stopped while behind the input; the samples still queued were not cleaned")
                return
            self._dispatcher.work()

    def _flush(self) -> None:
        self._express.end_all()
        if self._end_streams():
            return
        if count := self._dispatcher.discard_queued():
            log.warning("%d queued samples could not be cleaned in time", count)
        if not self._end_streams():
            log.warning("%d streams could not be flushed: no worker answered", len(self._dispatcher.streams))

    def _end_streams(self) -> bool:
        deadline, dispatcher = local_clock() + _FLUSH_SECONDS, self._dispatcher
        for stream in dispatcher.streams.values():
            dispatcher.end(stream, "flushed")
        while dispatcher.streams and dispatcher.workers and local_clock() < deadline:
            dispatcher.work()
            time.sleep(0 if self._is_local else _GATHER_SECONDS)
        return not dispatcher.streams

    def _refuse(self, error: StreamemdError) -> None:
        if not (self._dispatcher.has_served or self._sink or isinstance(error, MessageError)):
            raise error
        self._refusals += 1
        name, colon, _ = str(error).partition(": ")  # most begin with their stream or topic
        self._tell(Note(name if colon else "", "refused", str(error)))
