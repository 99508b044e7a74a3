"""A node: reads a source, has each stream cleaned and publishes the products."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from threading import Event as Flag
from typing import TYPE_CHECKING

from streamemd.base.errors import StreamemdError
from streamemd_nodes.clocks.local import local_clock
from streamemd_nodes.events import PREVIEW, RAW, Event, Rows, Source
from streamemd_nodes.node.dispatcher import Dispatcher
from streamemd_nodes.node.express import Express
from streamemd_nodes.node.lobby import Waiting
from streamemd_nodes.node.metrics import Metrics
from streamemd_nodes.node.placement import Stream
from streamemd_nodes.node.status import status_line
from streamemd_nodes.notes import Note
from streamemd_nodes.transports.hold import HeldOutput
from streamemd_nodes.transports.messages import MessageError
from streamemd_nodes.transports.packets import Packet, PacketSource
from streamemd_nodes.workers.pool import InProcess, InThread, Pool

if TYPE_CHECKING:
    from streamemd.pipeline.groups import Group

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

    With a pool, `groups` are needed only for triggers.
    """

    def __init__(
        self,
        source: Source,
        outputs: Sequence[HeldOutput],
        groups: Sequence["Group"],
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
        self._express = Express(groups, self._send, self._tell)
        # Triggers need each packet's samples at once; windows can wait, and have many decoded together.
        self._next: Callable[[float], Event | Packet | None] = source.read
        if isinstance(source, PacketSource) and not self._express.is_on:
            self._next = source.read_packet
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
        dispatcher = self._dispatcher
        return dispatcher.has_served and not (dispatcher.streams or dispatcher.lobby.waiting or is_holding)

    def _round(self) -> None:
        began, dispatcher = local_clock(), self._dispatcher
        # Unless it gathers, the node waits only in its source, where a sample wakes it.
        gathers = dispatcher.is_crowded and not self._express.is_on
        if gathers or (self._is_local and dispatcher.has_work):
            is_dry = self._read(0.0)
        else:
            is_dry = self._read(_REPLY_SECONDS if dispatcher.has_work else _POLL_SECONDS)
        dispatcher.admission.input_ran_dry |= is_dry or dispatcher.must_wait
        dispatcher.work()
        if ((gathers and is_dry) or dispatcher.must_wait) and not (self._is_local and dispatcher.has_work):
            time.sleep(max(0.0, began + _GATHER_SECONDS - local_clock()))

    def _read(self, timeout: float) -> bool:
        """Queue what has arrived. True if that was all of it."""
        deadline, dispatcher = math.inf, self._dispatcher
        while not dispatcher.must_wait and time.perf_counter() < deadline:
            try:
                if (event := self._next(timeout)) is None:
                    return True
                if isinstance(event, Packet):
                    if event.topic.product == RAW:
                        dispatcher.accept(event)
                elif event.topic.product in (RAW, PREVIEW) and not isinstance(event, Rows):
                    event = self._express.take(event)
                    if event.topic.product == RAW:
                        dispatcher.accept(event)
            except StreamemdError as error:
                self._refuse(error)
            if deadline == math.inf:
                timeout, deadline = 0.0, time.perf_counter() + _READ_SECONDS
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
            if _is_silent(stream, now) and not stream.inbox:
                dispatcher.end(stream, "fell silent")
                self._express.end(stream.outlet.stream)
        for waiting in dispatcher.lobby.waiting.values():
            waiting.has_ended |= _is_silent(waiting, now)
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
        refused = dispatcher.lobby.publish_status(dispatcher.streams, local_clock())
        if self._metrics:
            node = {"load": dispatcher.meter.load, "streams": len(rows), "workers": dispatcher.workers}
            node |= {"waiting": len(refused), "refusals": self._refusals, "faults": dispatcher.faults}
            self._metrics.show(node, rows | refused)
        if not dispatcher.workers:
            self._show_status("waiting for a worker")
        elif dispatcher.has_served:
            line = status_line(dispatcher.meter, vitals) if vitals else "waiting for the next stream"
            self._show_status(f"streams refused: {len(refused)} | {line}" if refused else line)

    def _drain(self) -> None:
        """Take what has already arrived, though not for long: a fast sender never runs dry."""
        deadline = local_clock() + _DRAIN_SECONDS
        while not self._read(0.0):
            if local_clock() > deadline:
                log.warning("stopped while behind the input; the samples still queued were not cleaned")
                return
            self._dispatcher.work()

    def _flush(self) -> None:
        dispatcher = self._dispatcher
        self._express.end_all()
        if not self._end_streams():
            if count := dispatcher.discard_queued():
                log.warning("%d queued samples could not be cleaned in time", count)
            if not self._end_streams():
                log.warning("%d streams could not be flushed: no worker answered", len(dispatcher.streams))
        dispatcher.empty_lobby()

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


def _is_silent(stream: Stream | Waiting, now: float) -> bool:
    return now > stream.heard + _SILENCE_SECONDS and now > stream.heard + 3 * stream.block_seconds
