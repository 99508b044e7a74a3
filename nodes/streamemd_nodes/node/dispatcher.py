"""Gives each stream a bounded queue and a worker, and the streams of a worker equal turns."""

import logging
from collections.abc import Callable, Mapping, Sequence

from streamemd.base.errors import StreamemdError
from streamemd_nodes.clocks.local import local_clock
from streamemd_nodes.events import RAW, End, Event, Samples, Topic, size_of
from streamemd_nodes.node.inbox import Inbox
from streamemd_nodes.node.journal import Journal
from streamemd_nodes.node.outlet import Outlet
from streamemd_nodes.node.placement import (
    Stream,
    Worker,
    better_off_elsewhere,
    choose_worker,
    is_wide,
    weight_of,
)
from streamemd_nodes.node.status import Meter
from streamemd_nodes.notes import Note
from streamemd_nodes.transports import limits
from streamemd_nodes.workers.jobs import Input, Job, Outcome
from streamemd_nodes.workers.pool import Pool

log = logging.getLogger(__name__)

_TURNS_IN_A_JOB = 4
_JOBS_FOR_A_WORKER = 3  # some wait at the worker, so that it never idles
_CROWD = 4  # streams; with more, blocks are gathered until they would yield output
_PAUSE_SECONDS = 0.12  # or until their sender pauses for this long
_LEAST_TURN_SECONDS = 0.01  # of signal; with fewer streams, they are gathered only up to this
_SHARED_TURN_SECONDS, _LONE_TURN_SECONDS = 1.0, 10.0  # of signal
_FAIR_BYTES = 2**18  # what a stream may queue however full the node is


class Dispatcher:
    def __init__(
        self,
        pool: Pool,
        send: Callable[[Event], None],
        refuse: Callable[[StreamemdError], None],
        more_status: Callable[[str], Mapping[str, float | None]] = lambda stream: {},
    ) -> None:
        self.streams: dict[str, Stream] = {}
        self.meter = Meter()
        self.journal = Journal()
        self.has_served = False
        self.faults = 0  # pipelines lost to an exception or with their worker
        self._pool, self._send, self._refuse = pool, send, refuse
        self._more_status = more_status
        self._workers: dict[bytes, Worker] = {}
        self._bytes = 0
        self._replays: set[Stream] = set()
        self._follow_workers()

    @property
    def workers(self) -> int:
        return len(self._workers)

    @property
    def has_work(self) -> bool:
        return any(worker.line or worker.jobs for worker in self._workers.values())

    @property
    def is_crowded(self) -> bool:
        return len(self.streams) > _CROWD

    @property
    def must_wait(self) -> bool:
        """True if a lossless sender is far enough ahead that no more input should be taken.

        That holds up all who share its socket, so beside a live sensor it may get much further ahead.
        """
        if not self._replays:
            return False
        most = _FAIR_BYTES if len(self._replays) == len(self.streams) else limits.MAX_QUEUED_BYTES // 2
        return sum(stream.inbox.bytes for stream in self._replays) > most

    def accept(self, event: Input) -> None:
        name, now = event.topic.stream, local_clock()
        stream = self.streams.get(name)
        if isinstance(event, End):
            if stream:
                self.end(stream, "ended")
            return
        stream = stream or self._add(name, now)
        stream.heard, stream.weight = now, weight_of(event.layout)
        if not stream.is_wide and is_wide(event.layout):
            stream.is_wide = True
            if stream.worker:
                self._move(stream, "restarted")
        if isinstance(event, Samples):
            stream.block_seconds = len(event.data) / event.layout.fs
            (self._replays.add if event.lossless else self._replays.discard)(stream)
            if not event.lossless and not self._has_room(stream, size_of(event)):
                stream.outlet.refused += len(event.data)
                raise StreamemdError(f"{name}: its queue is full; it sends faster than it can be cleaned")
            stream.outlet.note_arrival(event, now)
        self._queue(stream, event, now)

    def end(self, stream: Stream, how: str) -> None:
        """Flush a stream after what it has queued."""
        if not stream.ended:
            self._queue(stream, End(Topic(stream.outlet.stream, RAW), None), local_clock(), how)

    def discard_queued(self) -> int:
        """Returns the count of samples thrown away."""
        total = self._bytes = 0
        for worker in self._workers.values():
            while worker.line:
                worker.line.pop().in_line = False
        for stream in self.streams.values():
            count = stream.inbox.clear()
            stream.outlet.refused += count
            stream.ended = False
            total += count
        return total

    def tick(self) -> None:
        for worker in self._workers.values():
            worker.tick_due = bool(worker.streams)
        if all(worker.streams for worker in self._workers.values()):
            self._pool.add_spare()
        self._relieve_workers()
        for stream in self.streams.values():
            self._line_up(stream)

    def work(self) -> None:
        """Send out the jobs that the workers can take, and publish what has come back."""
        self._send_jobs()
        for name, reply in self._pool.replies():
            if worker := self._workers.get(name):
                self.meter.note(0, reply.busy / self._workers_on_duty())
                for note in reply.notes:
                    self.journal.tell(note)
                self._settle(worker, reply.outcomes)
        self._follow_workers()

    def _workers_on_duty(self) -> float:
        """Spares do not count, or the load would never reach 1."""
        in_use = sum(bool(worker.streams) for worker in self._workers.values())
        return max(in_use, min(len(self._workers), self._pool.quota))

    def _add(self, name: str, now: float) -> Stream:
        if len(self.streams) >= limits.MAX_STREAMS:
            raise StreamemdError(
                f"{name}: this node already serves {limits.MAX_STREAMS} streams; start another"
            )
        if not self.streams:
            self.meter = Meter()
        outlet = Outlet(name, self._send, lambda: self.meter.load, lambda: self._more_status(name))
        stream = self.streams[name] = Stream(Inbox(name), outlet, now)
        return stream

    def _has_room(self, stream: Stream, size: int) -> bool:
        queued = stream.inbox.bytes
        if queued + size <= _FAIR_BYTES:
            return True
        return queued < limits.MAX_STREAM_BYTES and self._bytes + size <= limits.MAX_QUEUED_BYTES

    def _queue(self, stream: Stream, event: Input, now: float, ending: str = "ended") -> None:
        self._bytes -= stream.inbox.bytes
        stream.inbox.put(event, now, ending)
        self._bytes += stream.inbox.bytes
        stream.ended = isinstance(event, End)
        if isinstance(event, Samples):
            self.meter.note(len(event.data), 0.0)
        self._line_up(stream)

    def _line_up(self, stream: Stream) -> None:
        if stream.in_line or not stream.inbox or self._is_gathering(stream):
            return
        if stream.worker is None and self._workers:
            stream.worker = choose_worker(stream, self._workers.values(), self._pool.quota)
            stream.worker.streams.add(stream)
        if stream.worker:
            stream.in_line = True
            stream.worker.line.append(stream)

    def _relieve_workers(self) -> None:
        streams = self.streams.values()
        lowered = [stream for stream in streams if stream.outlet.is_lowered]
        if lowered and not any(stream.moving for stream in streams):
            for stream in better_off_elsewhere(lowered, self._workers.values(), self._pool.quota):
                self._move(stream, "moved to a less busy worker")

    def _move(self, stream: Stream, how: str) -> None:
        stream.moving = True
        self.end(stream, how)

    def _is_gathering(self, stream: Stream) -> bool:
        """A pipeline gives nothing until it holds its delay's worth, and each turn has a cost."""
        vitals, inbox = stream.outlet.vitals, stream.inbox
        if vitals is None or not inbox.is_unbroken:
            return False
        figures, most = vitals.figures, _SHARED_TURN_SECONDS if self.is_crowded else _LEAST_TURN_SECONDS
        wanted = min(figures["delay"] * figures["fs"] - figures["pending"], most * figures["fs"])
        return bool(inbox.samples < wanted - 0.5 and local_clock() < stream.heard + _PAUSE_SECONDS)

    def _send_jobs(self) -> None:
        now = local_clock()
        seconds = _SHARED_TURN_SECONDS if len(self.streams) > 1 else _LONE_TURN_SECONDS
        for name, worker in self._workers.items():
            while (worker.line or worker.tick_due) and len(worker.jobs) < _JOBS_FOR_A_WORKER:
                streams = [worker.line.popleft() for _ in range(min(len(worker.line), _TURNS_IN_A_JOB))]
                turns = []
                for stream in streams:
                    self._bytes -= stream.inbox.bytes
                    queued = stream.inbox.samples
                    turns.append(stream.inbox.take(now, seconds))
                    self._bytes += stream.inbox.bytes
                    stream.handed_over = queued - stream.inbox.samples
                idle = [s.outlet.stream for s in worker.streams if not s.in_line] if worker.tick_due else []
                worker.tick_due = False
                worker.jobs.append(streams)
                self._pool.send(name, Job(now, turns, idle))

    def _settle(self, worker: Worker, outcomes: Sequence[Outcome]) -> None:
        had_turn, refusals = worker.jobs.popleft(), list[str]()
        for outcome in outcomes:
            stream = self.streams[outcome.stream]
            if outcome.fault:
                self._abandon(stream, f"its pipeline failed ({outcome.fault})", stream in had_turn)
            stream.outlet.publish(outcome.products)
            self.has_served |= bool(outcome.products)
            refusals += outcome.refusals
        for stream in had_turn:
            stream.in_line, stream.handed_over = False, 0
            if stream.moving and stream.outlet.vitals is None:
                worker.streams.remove(stream)
                stream.worker, stream.moving = None, False
            self._line_up(stream)
            self._retire_if_over(stream)
        for refusal in refusals:
            self._refuse(StreamemdError(refusal))

    def _retire_if_over(self, stream: Stream) -> None:
        if not stream.inbox and stream.outlet.vitals is None:
            del self.streams[stream.outlet.stream]
            self._replays.discard(stream)
            if stream.worker:
                stream.worker.streams.discard(stream)

    def _abandon(self, stream: Stream, why: str, in_turn: bool) -> None:
        self.faults += 1
        lost = stream.outlet.abandon(stream.handed_over if in_turn else 0)
        wording = "%s; %d samples dropped, and a new run begins"
        self.journal.tell(Note.about(stream.outlet.stream, wording, why, lost))

    def _follow_workers(self) -> None:
        names = self._pool.workers
        if self._workers.keys() == set(names):
            return
        gone = [self._workers.pop(name) for name in list(self._workers) if name not in names]
        self._workers |= {name: Worker() for name in names if name not in self._workers}
        for worker in gone:
            log.warning(
                "a worker was lost (its streams: %d; workers left: %d)", len(worker.streams), len(names)
            )
            for stream in worker.streams:
                self._abandon(stream, "its worker was lost", True)
                stream.worker, stream.in_line, stream.moving, stream.handed_over = None, False, False, 0
                self._retire_if_over(stream)
        for stream in self.streams.values():
            if stream.worker is None and self._workers:
                self._drop_backlog(stream)
            self._line_up(stream)

    def _drop_backlog(self, stream: Stream) -> None:
        """Its next worker would drop the same samples, and blame overload."""
        self._bytes -= stream.inbox.bytes
        count = stream.inbox.drop_backlog(local_clock())
        self._bytes += stream.inbox.bytes
        if count:
            stream.outlet.unserved += count
            wording = "%d samples dropped that came while no worker answered"
            self.journal.tell(Note.about(stream.outlet.stream, wording, count))
