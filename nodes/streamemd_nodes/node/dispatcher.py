"""Gives each stream a bounded queue and a worker, and the streams of a worker equal turns."""

import logging
from collections.abc import Callable, Mapping

from streamemd.base.errors import StreamemdError
from streamemd_nodes.clocks.local import local_clock
from streamemd_nodes.events import RAW, End, Event, Layout, Topic
from streamemd_nodes.node.admission import Admission
from streamemd_nodes.node.inbox import Block, Inbox, Queued
from streamemd_nodes.node.journal import Journal
from streamemd_nodes.node.lobby import Lobby, Waiting
from streamemd_nodes.node.outlet import Outlet
from streamemd_nodes.node.placement import (
    Stream,
    Worker,
    better_off_elsewhere,
    choose_worker,
    has_room,
    is_wide,
    weight_of,
)
from streamemd_nodes.node.status import Meter
from streamemd_nodes.notes import Note
from streamemd_nodes.transports import limits
from streamemd_nodes.transports.packets import size_of
from streamemd_nodes.workers.jobs import Job, Reply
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
        self.admission = Admission()
        self.lobby = Lobby(send, lambda: self.meter.load, more_status)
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

    def accept(self, event: Queued) -> None:
        name, now = event.topic.stream, local_clock()
        if waiting := self.lobby.waiting.get(name):
            if not getattr(event, "lossless", False):
                waiting.turn_away(event, now)
                return
            self._leave_lobby(name, "is a replay now, which is never refused", now)
        stream = self.streams.get(name)
        if isinstance(event, End):
            if stream:
                self.end(stream, "ended")
            return
        if stream is None:
            self._mind_count(name)
            if not (event.lossless or has_room(event.layout, self._workers.values(), self._pool.quota)):
                self._turn_away(name, event.layout, now).turn_away(event, now)
                return
            stream = self._add(name, now)
        stream.heard = now
        if event.layout is not stream.layout:
            self._take_layout(stream, event.layout)
        if isinstance(event, Block):
            stream.block_seconds = event.length / event.layout.fs
            if event.lossless != stream.is_lossless:
                stream.is_lossless = event.lossless
                (self._replays.add if event.lossless else self._replays.discard)(stream)
            if not event.lossless and not self._can_queue(stream, size_of(event)):
                stream.outlet.refused += event.length
                raise StreamemdError(f"{name}: its queue is full; it sends faster than it can be cleaned")
            stream.outlet.note_arrival(event, now)
            self.meter.note(event.length, 0.0)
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

    def empty_lobby(self) -> None:
        for name in list(self.lobby.waiting):
            self._leave_lobby(name, "never found room", local_clock())

    def tick(self) -> None:
        now = local_clock()
        for worker in self._workers.values():
            worker.tick_due = any(stream.outlet.awaits_packet for stream in worker.streams)
        if all(worker.streams for worker in self._workers.values()):
            self._pool.add_spare()
        if self.admission.is_due(now):
            self._shed(now)
            self._readmit(now)
        self._relieve_workers()
        for stream in self.streams.values():
            self._line_up(stream, now)

    def work(self) -> None:
        """Send out the jobs that the workers can take, and publish what has come back."""
        self._send_jobs()
        for name, reply in self._pool.replies():
            if worker := self._workers.get(name):
                self.meter.note(0, reply.busy / self._workers_on_duty())
                for note in reply.notes:
                    self.journal.tell(note)
                self._settle(worker, reply)
        self._follow_workers()
        self._send_jobs()  # or a worker that has answered would idle while the node reads

    def _workers_on_duty(self) -> float:
        """Spares do not count, or the load would never reach 1."""
        in_use = sum(bool(worker.streams) for worker in self._workers.values())
        return max(in_use, min(len(self._workers), self._pool.quota))

    def _mind_count(self, name: str) -> None:
        if len(self.streams) + len(self.lobby.waiting) >= limits.MAX_STREAMS:
            raise StreamemdError(
                f"{name}: this node already serves {limits.MAX_STREAMS} streams; start another"
            )

    def _add(self, name: str, now: float) -> Stream:
        if not self.streams:
            self.meter = Meter()
        outlet = Outlet(name, self._send, lambda: self.meter.load, lambda: self._more_status(name))
        stream = self.streams[name] = Stream(Inbox(name), outlet, now)
        return stream

    def _take_layout(self, stream: Stream, layout: Layout) -> None:
        stream.layout, stream.weight = layout, weight_of(layout)
        if not stream.is_wide and is_wide(layout):
            stream.is_wide = True
            if stream.worker:
                self._move(stream, "restarted")

    def _shed(self, now: float) -> None:
        workers, quota = self._workers.values(), self._pool.quota
        surplus = self.admission.surplus(self.streams.values(), workers, now)
        for stream in better_off_elsewhere(surplus, workers, quota):
            self._move(stream, "moved to a less busy worker")
        if refused := [stream for stream in surplus if not stream.leaving]:
            self.admission.hold(refused, workers, quota, now)
        for stream in refused:
            assert stream.layout
            waiting = self._turn_away(stream.outlet.stream, stream.layout, now)
            self._bytes -= stream.inbox.bytes
            # To clean its backlog would put those that stay further behind.
            waiting.refused, waiting.block_seconds = stream.inbox.clear(), stream.block_seconds
            self._move(stream, "flushed to make room")

    def _turn_away(self, name: str, layout: Layout, now: float) -> Waiting:
        waiting = self.lobby.waiting[name] = Waiting(layout, now)
        cure = "it is refused until there is room. Add cores or another sink"
        self._refuse(StreamemdError(f"{name}: this node cannot keep up with all its streams; {cure}"))
        return waiting

    def _readmit(self, now: float) -> None:
        workers, lobby = self._workers.values(), self.lobby.waiting
        lightest = min((weight_of(waiting.layout) for waiting in lobby.values()), default=None)
        self.admission.loosen(workers, lightest, now)
        no_room: set[Layout] = set()
        for name, waiting in list(lobby.items()):
            if name in self.streams:  # still being flushed
                continue
            if waiting.has_ended:
                self._leave_lobby(name, "never found room", now)
            elif waiting.layout in no_room or not has_room(waiting.layout, workers, self._pool.quota):
                no_room.add(waiting.layout)
            else:
                self._leave_lobby(name, "there is room for it now", now)
                stream = self._add(name, now)
                stream.block_seconds = waiting.block_seconds
                self._take_layout(stream, waiting.layout)
                self._place(stream)  # at once, so that the next finds the room taken

    def _leave_lobby(self, name: str, why: str, now: float) -> None:
        refused = self.lobby.release(name, now).refused
        self.journal.tell(Note.about(name, why + "; %d samples refused", refused, level=logging.INFO))

    def _can_queue(self, stream: Stream, size: int) -> bool:
        queued = stream.inbox.bytes
        if queued + size <= _FAIR_BYTES:
            return True
        return queued < limits.MAX_STREAM_BYTES and self._bytes + size <= limits.MAX_QUEUED_BYTES

    def _queue(self, stream: Stream, event: Queued, now: float, ending: str = "ended") -> None:
        self._bytes -= stream.inbox.bytes
        stream.inbox.put(event, now, ending)
        self._bytes += stream.inbox.bytes
        stream.ended = isinstance(event, End)
        self._line_up(stream, now)

    def _line_up(self, stream: Stream, now: float) -> None:
        if stream.in_line or self._is_gathering(stream, now) or not stream.inbox:
            return
        self._place(stream)
        if stream.worker:
            stream.in_line, stream.lined_up = True, now
            stream.worker.line.append(stream)

    def _place(self, stream: Stream) -> None:
        if stream.worker is None and self._workers:
            stream.worker = choose_worker(stream, self._workers.values(), self._pool.quota)
            stream.worker.streams.add(stream)

    def _relieve_workers(self) -> None:
        streams = self.streams.values()
        lowered = [stream for stream in streams if stream.outlet.is_lowered]
        if lowered and not any(stream.leaving for stream in streams):
            for stream in better_off_elsewhere(lowered, self._workers.values(), self._pool.quota):
                self._move(stream, "moved to a less busy worker")

    def _move(self, stream: Stream, how: str) -> None:
        stream.leaving = True
        self.end(stream, how)

    def _is_gathering(self, stream: Stream, now: float) -> bool:
        """A pipeline gives nothing until it holds its delay's worth, and each turn has a cost."""
        inbox = stream.inbox
        if not (stream.layout and inbox.is_unbroken and inbox.samples < stream.outlet.lacking - 0.5):
            return False
        most = _SHARED_TURN_SECONDS if len(self.streams) > _CROWD else _LEAST_TURN_SECONDS
        return inbox.samples < most * stream.layout.fs - 0.5 and now < stream.heard + _PAUSE_SECONDS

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
                due = worker.streams if worker.tick_due else ()
                idle = [one.outlet.stream for one in due if one.outlet.awaits_packet and not one.in_line]
                worker.tick_due = False
                worker.jobs.append(streams)
                self._pool.send(name, Job(now, turns, idle))

    def _settle(self, worker: Worker, reply: Reply) -> None:
        had_turn, refusals, now = worker.jobs.popleft(), list[str](), local_clock()
        values = sum(one.handed_over * len(one.layout.channels) for one in had_turn if one.layout)
        waited = min((now - stream.lined_up for stream in had_turn), default=None)
        for outcome in reply.outcomes:
            stream = self.streams[outcome.stream]
            if outcome.fault:
                self._abandon(stream, f"its pipeline failed ({outcome.fault})", stream in had_turn)
            stream.outlet.publish(outcome.products)
            self.has_served |= bool(outcome.products)
            refusals += outcome.refusals
        for stream in had_turn:
            stream.in_line, stream.handed_over = False, 0
            if stream.leaving and stream.outlet.vitals is None:
                worker.streams.remove(stream)
                stream.worker, stream.leaving = None, False
            self._line_up(stream, now)
            self._retire_if_over(stream)
        worker.capacity.note(values, reply.busy, waited, bool(worker.line or worker.jobs), now)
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
                stream.worker, stream.in_line, stream.leaving, stream.handed_over = None, False, False, 0
                self._retire_if_over(stream)
        for stream in self.streams.values():
            if stream.worker is None and self._workers:
                self._drop_backlog(stream)
            self._line_up(stream, local_clock())

    def _drop_backlog(self, stream: Stream) -> None:
        """Its next worker would drop the same samples, and blame overload."""
        self._bytes -= stream.inbox.bytes
        count = stream.inbox.drop_backlog(local_clock())
        self._bytes += stream.inbox.bytes
        if count:
            stream.outlet.unserved += count
            wording = "%d samples dropped that came while no worker answered"
            self.journal.tell(Note.about(stream.outlet.stream, wording, count))
