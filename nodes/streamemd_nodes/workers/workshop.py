"""The pipelines of one worker. Nothing that one stream does here can reach another."""

import logging
import math
import time
import traceback
from collections.abc import Iterator, Sequence
from pathlib import Path

from streamemd.errors import StreamemdError
from streamemd.groups import Group
from streamemd_nodes.events import Begin, End, Event, Samples
from streamemd_nodes.timeline.processor import Processor
from streamemd_nodes.workers.jobs import Job, Outcome, Reply, Report, Turn
from streamemd_nodes.workers.warming import warm_up_once

log = logging.getLogger(__name__)

_MOST_DRIFT = 1e-4  # between two machines' clocks


class Workshop:
    def __init__(self, groups: Sequence[Group]) -> None:
        for group in groups:
            warm_up_once(group.kind)
        self._groups = groups
        self._processors: dict[str, Processor] = {}
        self._clock_offset, self._last_job = -math.inf, time.monotonic()

    def do(self, job: Job) -> Reply:
        """An outcome for each turn, and one for each idle stream that had something to give."""
        began = time.monotonic()
        # The job that came quickest says most about the node's clock.
        faded = self._clock_offset - _MOST_DRIFT * (began - self._last_job)
        self._clock_offset, self._last_job = max(faded, job.sent - began), began
        outcomes = [self._attempt(turn) for turn in job.turns]
        for name in job.idle:
            outcome = self._attempt(Turn(name, ()))
            if outcome.products or outcome.refusals or outcome.fault:
                outcomes.append(outcome)
        return Reply(outcomes, time.monotonic() - began)

    def _now(self) -> float:
        """The node's clock, which stamps must be in wherever the worker runs."""
        return time.monotonic() + self._clock_offset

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
                yield Report(processor.report())

    def _begin(self, first: Begin | Samples) -> Iterator[Event | Report]:
        name = first.topic.stream
        processor = self._processors[name] = Processor(first, self._groups, self._now)
        log.info("%s: receiving %s", name, first.layout)
        if processor.plan:
            log.info("%s: %s", name, processor.plan)
        yield from processor.begin()
        yield Report(processor.report())

    def _end(self, name: str, how: str) -> Iterator[Event | Report]:
        if (processor := self._processors.pop(name, None)) is None:
            return
        events = list(processor.finish())
        yield from (event for event in events if not isinstance(event, End))
        yield Report(processor.report(), last=True)
        yield from (event for event in events if isinstance(event, End))
        log.info("%s: %s; %s", name, how, processor.counts)


def _describe(error: Exception) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error!s:.200}, at {Path(place.filename).name}:{place.lineno}"
