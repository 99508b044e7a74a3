"""The pipelines of one worker. Nothing that one stream does here can reach another."""

import logging
import time
import traceback
from collections.abc import Iterator, Sequence
from pathlib import Path

from streamemd.base.errors import StreamemdError
from streamemd.pipeline.groups import Group
from streamemd_nodes.events import Begin, End, Event, Samples
from streamemd_nodes.notes import Note
from streamemd_nodes.timeline.processor import Processor
from streamemd_nodes.workers.jobs import Job, Outcome, Reply, Report, Turn
from streamemd_nodes.workers.warming import warm_up_windows

_SHORTEST_RUN_SECONDS = 0.5  # no sensor reboots so quickly


class JobRunner:
    def __init__(self, groups: Sequence[Group]) -> None:
        warm_up_windows(groups)
        self._groups = groups
        self._processors: dict[str, Processor] = {}
        self._notes: list[Note] = []
        self._sent = 0.0

    def do(self, job: Job) -> Reply:
        """An outcome for each turn, and one for each idle stream that had something to give."""
        began = time.monotonic()
        self._sent = job.sent
        outcomes = [self._attempt(turn) for turn in job.turns]
        for name in job.idle:
            outcome = self._attempt(Turn(name, ()))
            if outcome.products or outcome.refusals or outcome.fault:
                outcomes.append(outcome)
        notes = tuple(self._notes)
        self._notes.clear()
        return Reply(outcomes, time.monotonic() - began, notes)

    def _now(self) -> float:
        """The node's clock when it sent this job, so that arrivals are exact wherever the worker runs."""
        return self._sent

    def _attempt(self, turn: Turn) -> Outcome:
        products: list[Event | Report] = []
        refusals: list[str] = []
        try:
            products.extend(self._take(turn, refusals))
        except Exception as error:
            # All of the turn is void, so that the node's last figures still say what was published.
            self._processors.pop(turn.stream, None)
            return Outcome(turn.stream, (), refusals, _describe(error))
        return Outcome(turn.stream, products, refusals)

    def _take(self, turn: Turn, refusals: list[str]) -> Iterator[Event | Report]:
        name = turn.stream
        for event, behind in zip(turn.events, turn.behind, strict=True):
            if isinstance(event, End):
                yield from self._end(name, turn.ending)
                continue
            if name in self._processors and not self._processors[name].continues_with(event):
                self._mind_short_run(self._processors[name])
                yield from self._end(name, "restarted")
            try:
                if name not in self._processors:
                    yield from self._begin(event)
                if isinstance(event, Samples):
                    yield from self._processors[name].push(event, behind)
            except StreamemdError as error:
                refusals.append(f"{name}: {error}")
        if processor := self._processors.get(name):
            released = [] if turn.events else list(processor.tick(self._now()))
            yield from released
            if turn.events or released:
                yield Report(processor.report(), awaits_packet=processor.awaits_packet)

    def _begin(self, first: Begin | Samples) -> Iterator[Event | Report]:
        name = first.topic.stream
        processor = self._processors[name] = Processor(first, self._groups, self._now, self._notes.append)
        self._say(name, "receiving %s", first.layout)
        if processor.plan:
            self._say(name, "%s", processor.plan)
        yield from processor.begin()
        yield Report(processor.report())

    def _end(self, name: str, how: str) -> Iterator[Event | Report]:
        if (processor := self._processors.pop(name, None)) is None:
            return
        events = list(processor.finish())
        yield from (event for event in events if not isinstance(event, End))
        yield Report(processor.report(), last=True)
        yield from (event for event in events if isinstance(event, End))
        self._say(name, how + "; %s", processor.counts)

    def _mind_short_run(self, processor: Processor) -> None:
        if processor.counts.received < _SHORTEST_RUN_SECONDS * processor.layout.fs:
            advice = "it restarted at once; give each sender its own name, and each start one `run`"
            self._notes.append(Note.about(processor.stream, advice))

    def _say(self, name: str, wording: str, value: object) -> None:
        self._notes.append(Note.about(name, wording, value, level=logging.INFO, routine=True))


def _describe(error: Exception) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error!s:.200}, at {Path(place.filename).name}:{place.lineno}"
