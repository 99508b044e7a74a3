"""Publishes each stream's triggers as its samples arrive, before they join any queue."""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from streamemd.base.errors import StreamemdError
from streamemd_nodes.clocks.local import local_clock
from streamemd_nodes.events import Begin, End, Event, Layout, LocalRows, Samples
from streamemd_nodes.notes import Note
from streamemd_nodes.timeline.runs import continues
from streamemd_nodes.transports import limits
from streamemd_nodes.workers.jobs import Input

# Only a node with triggers loads the pipelines for them.
if TYPE_CHECKING:
    from streamemd.pipeline.groups import Group
    from streamemd_nodes.timeline.triggers import Triggers

_RECENT_TRIGGERS = 5


@dataclass
class _Lane:
    """One run of one stream."""

    run: str | None  # the sender's
    layout: Layout
    heard: float
    triggers: "Triggers | None" = None  # None if it can have none, or has ended
    is_over: bool = False
    latencies: list[float] = field(default_factory=list)  # of the last few, from the R peak
    overheads: list[float] = field(default_factory=list)  # and from the arrival of the deciding block

    def continues_with(self, event: Begin | Samples) -> bool:
        next_number = self.triggers.next if self.triggers else 0
        return not self.is_over and continues(event, self.run, self.layout, next_number)

    def measure(self, found: LocalRows, block: Samples, read: float) -> None:
        now = local_clock()
        overhead = now - (read if block.arrival is None else block.arrival)
        self.overheads = [*self.overheads, overhead][-_RECENT_TRIGGERS:]
        if not block.lossless and found.local_times is not None:  # a replay's peaks have no true time
            self.latencies = [*self.latencies, now - found.local_times.item(0)][-_RECENT_TRIGGERS:]


class Express:
    """Without triggers, it does nothing. A detector outlives its stream's workers, so no beat comes twice."""

    def __init__(
        self, groups: Sequence["Group"], send: Callable[[Event], None], tell: Callable[[Note], None]
    ) -> None:
        self._group = next((group for group in groups if group.has_triggers), None)
        self.is_on = self._group is not None
        self._send, self._tell = send, tell
        self._lanes: dict[str, _Lane] = {}
        if self.is_on:
            from streamemd_nodes.workers.warming import warm_up_triggers

            warm_up_triggers()

    def take(self, event: Input) -> Input:
        """Returns the event for the pipeline: if it begins a run, with that run's name."""
        if self._group is None:
            return event
        name, now = event.topic.stream, local_clock()
        if isinstance(event, End):
            self.end(name)
            return event
        lane = self._lanes.get(name)
        if lane is None and len(self._lanes) >= limits.MAX_STREAMS and not self._make_room():
            return event  # the dispatcher is as full, and says so
        if lane is None or not lane.continues_with(event):
            self.end(name)
            lane = self._lanes[name] = _Lane(event.run, event.layout, now, self._open(event, self._group))
            if lane.triggers:
                self._send(lane.triggers.begin())
                event = replace(event, opens=lane.triggers.run)
        lane.heard = now
        if lane.triggers and isinstance(event, Samples):
            try:
                found = lane.triggers.push(event, now)
            except Exception as error:  # one stream's fault must not stop the others
                self._tell(Note.about(name, "its triggers failed (%s), and begin anew", f"{error!r:.200}"))
                self.end(name)
                return event
            if found:
                self._send(found)
                lane.measure(found, event, now)
        return event

    def end(self, stream: str) -> None:
        if lane := self._lanes.get(stream):
            if lane.triggers:
                self._send(lane.triggers.end())
            lane.triggers, lane.is_over = None, True

    def end_all(self) -> None:
        for name in self._lanes:
            self.end(name)

    def forget(self, served: Container[str], silent_since: float) -> None:
        """Let go of the streams that have ended or fallen silent, unless they still have a status to give."""
        for name, lane in list(self._lanes.items()):
            if name not in served and (lane.is_over or lane.heard < silent_since):
                self.end(name)
                del self._lanes[name]

    def figures(self, stream: str) -> dict[str, float | None]:
        """The fields that a `status` row gains."""
        if not self.is_on:
            return {}
        lane = self._lanes.get(stream)
        latencies, overheads = (lane.latencies, lane.overheads) if lane else ([], [])
        return {
            "trigger_latency": max(latencies, default=None),
            "trigger_overhead": max(overheads, default=None),
        }

    def _make_room(self) -> bool:
        self._lanes = {name: lane for name, lane in self._lanes.items() if lane.triggers}
        return len(self._lanes) < limits.MAX_STREAMS

    def _open(self, first: Begin | Samples, group: "Group") -> "Triggers | None":
        from streamemd.pipeline.groups import NO_ECG_FOR_TRIGGERS, ecg_columns
        from streamemd_nodes.timeline.triggers import Triggers

        layout = first.layout
        try:
            if columns := ecg_columns(group, layout.channels, layout.types, layout.units, layout.content):
                return Triggers(first, group, columns)
        except StreamemdError:
            return None  # its pipeline is refused for the same cause, and says so
        self._tell(Note.about(first.topic.stream, NO_ECG_FOR_TRIGGERS))
        return None
