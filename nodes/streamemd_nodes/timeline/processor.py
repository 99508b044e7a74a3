"""One stream through one pipeline. Knows no transport."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

import streamemd
from streamemd.base.arrays import Floats
from streamemd.base.arrays import Rows as Table
from streamemd.base.errors import StreamemdError
from streamemd.pipeline.groups import Group, GroupedPipeline
from streamemd.quality.rows import QUALITY
from streamemd.streaming.gaps import longest_bridge
from streamemd_nodes.clocks.local import local_clock
from streamemd_nodes.clocks.stamps import Stamps
from streamemd_nodes.clocks.timing import Timing
from streamemd_nodes.clocks.warnings import ADRIFT, JUMPED, SLOW_OR_LOSSY, WRONG_RATE
from streamemd_nodes.events import INPUT, Begin, End, Event, Layout, LocalRows, LocalSamples, Samples, Topic
from streamemd_nodes.notes import Note, log_note
from streamemd_nodes.rate_hint import RateHint
from streamemd_nodes.timeline.counts import Counts
from streamemd_nodes.timeline.overload import Overload
from streamemd_nodes.timeline.reorder import Reorder
from streamemd_nodes.timeline.runs import continues, longest_filled_gap, new_run
from streamemd_nodes.transports.limits import MAX_CHANNELS, MAX_NAME_LENGTH

_RATE_TOLERANCE = 0.01
_POSITION_FIELDS = ("r", "start", "p_peak")  # the first that a table has gives a row its time


class Processor:
    """Turns the raw blocks of one run into the events of its products. See docs/reference/faults.md."""

    def __init__(
        self,
        first: Begin | Samples,
        groups: Sequence[Group],
        now: Callable[[], float] = local_clock,
        tell: Callable[[Note], None] = log_note,
    ) -> None:
        self.stream = first.topic.stream
        self.layout: Layout = first.layout
        self._counts = Counts()
        self._topic = cache(partial(Topic, self.stream))
        self._groups = [group.without_triggers() for group in groups]  # the node makes them itself
        self._now, self._tell = now, tell
        self._input_run = first.run
        self._run = first.opens or new_run()
        self._last_time = now()
        self._start_at(first.index if isinstance(first, Samples) else 0)
        self._reorder = Reorder(self.layout.fs, self._next_in)
        self._clock = Timing(self.layout.fs)
        self._overload = Overload(self._pipeline.ensemble)
        self._has_warned_of_rate = self._has_warned_of_drift = self._counts_by_stamps = False
        self._rate_hint: RateHint | None = RateHint(self.layout.fs, self._pipeline.species)
        self._description = first.description if isinstance(first, Begin) else ""
        self._empty = self._pipeline.push(np.empty((0, len(self.layout.channels))))
        self._layouts = dict.fromkeys(self._pipeline.signals, self.layout)
        if self._empty.modes is not None:
            self._layouts["modes"] = _modes_layout(self.layout, self._empty.modes.shape[2])
        # Rounding would change a channel that passes through: a large trigger code, a counter or a clock.
        self._exact = {"clean"} if self._pipeline.untouched else set()

    @property
    def counts(self) -> Counts:
        self._counts.repeated = self._reorder.repeated
        self._counts.pending = self._reorder.held + self._next_fed - self._next_out
        return self._counts

    @property
    def tables(self) -> tuple[str, ...]:
        return self._pipeline.tables

    @property
    def plan(self) -> str:
        """What is done with which channels; empty if that goes without saying."""
        return self._pipeline.plan

    @property
    def delay(self) -> float:
        """Seconds: the most that the output trails the input."""
        return float(self._pipeline.delay)

    @property
    def awaits_packet(self) -> bool:
        """Only then can `tick` give anything."""
        return self._reorder.held > 0

    def continues_with(self, event: Begin | Samples) -> bool:
        """False if the event belongs to a new run, which needs a new processor."""
        return continues(event, self._input_run, self.layout, self._reorder.next)

    def begin(self) -> Iterator[Event]:
        for warning in self._pipeline.warnings:
            self._tell(Note.about(self.stream, "%s", warning))
        kind_of, described = self._pipeline.kind_of, self._description
        for product, layout in self._layouts.items():
            yield Begin(
                self._topic(product),
                self._run,
                layout,
                kind_of(product),
                exact=product in self._exact,
                description=described,
            )
        yield Begin(self._topic(INPUT), self._run, self.layout, kind_of("clean"), description=described)
        for product in self._pipeline.tables:
            dtype = getattr(self._empty, product).dtype
            columns = tuple(sorted(dtype.names, key=lambda name: dtype[name].kind == "U"))
            yield Begin(self._topic(product), self._run, self.layout, kind_of(product), columns)

    def push(self, block: Samples, behind: float = 0.0) -> Iterator[Event]:
        """Take a block that has waited `behind` seconds in the node's queue."""
        if not len(block.data):
            return
        now = self._now()
        self._counts.received += len(block.data)
        self._mind_load(0.0 if block.lossless else behind, now)
        for ready, arrival in self._reorder.push(block, now - behind, now):
            yield from self._take(ready, arrival)

    def tick(self, now: float) -> Iterator[Event]:
        """Release what has waited too long for a late packet. `now` is on the local clock."""
        for ready, arrival in self._reorder.release(now):
            yield from self._take(ready, arrival)

    def finish(self) -> Iterator[Event]:
        yield from self.tick(math.inf)
        yield from self._flush()
        yield from self._mark_hole()
        for product in (*self._pipeline.signals, INPUT, *self._pipeline.tables):
            yield End(self._topic(product), self._run, self._last_time)

    def report(self) -> dict[str, Any]:
        """This stream's part of a `status` row."""
        return vars(self.counts) | {
            "delay": self.delay,
            "ensemble": self._overload.ensemble,
            "fs": self.layout.fs,
            "measured_fs": self._clock.rate,
        }

    def _start_at(self, index: int) -> None:
        layout = self.layout
        self._pipeline = GroupedPipeline(
            layout.fs,
            layout.channels,
            self._groups,
            types=layout.types,
            units=layout.units,
            content=layout.content,
            start=index,
        )
        has_events = "events" in self._pipeline.tables
        self._stamps, self._local_stamps = (Stamps(layout.fs, index, has_events) for _ in range(2))
        # The samples from _next_fed to _next_in are a hole, which the output jumps over.
        self._next_in = self._next_fed = self._next_out = index
        self._fed: list[Floats] = []  # the samples from _next_out to _next_fed
        self._hole_reason = "gap"
        self._hole_times = (0.0, 0.0)

    def _mind_load(self, behind: float, now: float) -> None:
        before = self._overload.ensemble
        self._overload.note(behind, now)
        if (size := self._overload.ensemble) != before:
            self._pipeline.ensemble = size
            if size < before:
                # The size is part of the subject, so that a second step down is news too.
                self._say(f"%.1f s behind; the ensemble is lowered to {size} to catch up", behind)
            else:
                self._say("caught up; the ensemble is %d again", size, level=logging.INFO)

    def _take(self, block: Samples, arrival: float) -> Iterator[Event]:
        sender = self._clock.sender
        self._counts_by_stamps = block.arrival is not None
        jumps, gap = sender.jumps, block.index - self._next_in
        times, local = self._clock.times(block, arrival)
        if sender.jumps > jumps:
            self._say(JUMPED, sender.last_jump)
        dropping = self._overload.dropping
        if gap:
            yield from self._cross_gap(gap, times[0], local[0], skip=dropping)
        if dropping:
            if self._hole_reason != "overload":
                self._say("too far behind; dropping samples to catch up. Serve fewer streams or add cores")
            yield from self._leave_out(len(block.data), times[0], local[0])
            self._counts.dropped += len(block.data)
            self._hole_reason = "overload"
            return
        if self._next_in > self._next_fed:
            yield from self._mark_hole()
            self._start_at(block.index)
            self._pipeline.ensemble = self._overload.ensemble
        yield from self._feed(block.data, times, local)

    def _cross_gap(self, length: int, time: float, local: float, skip: bool) -> Iterator[Event]:
        """`time` and `local` are those of the sample after the gap."""
        fs, channels = self.layout.fs, len(self.layout.channels)
        period, local_period = self._clock.period, self._clock.local_period
        self._counts.missing += length
        longest = longest_filled_gap(self.layout)
        if length > longest:
            self._say("%d samples (%.1f s) are missing; starting afresh after them", length, length / fs)
        if skip or length > longest or self._next_in > self._next_fed:
            self._counts.skipped += length
            yield from self._leave_out(length, time - length * period, local - length * local_period)
            return
        if length <= longest_bridge(fs):
            self._counts.bridged += length
        else:
            self._counts.blank += length
        back, absent = np.arange(-length, 0), np.full((length, channels), np.nan)
        yield from self._feed(absent, time + back * period, local + back * local_period)

    def _leave_out(self, length: int, time: float, local: float) -> Iterator[Event]:
        if self._next_in == self._next_fed:
            yield from self._flush()
            self._hole_times = time, local
        self._next_in += length

    def _mark_hole(self) -> Iterator[Event]:
        """LSL has no sample numbers to jump, so `quality` tells of a hole too."""
        start, stop, count = self._next_fed, self._next_in, len(self.layout.channels)
        if stop > start:
            rows = np.zeros(count, QUALITY)
            rows["channel"], rows["start"], rows["stop"] = np.arange(count), start, stop
            rows["reason"], rows["missing"] = self._hole_reason, stop - start
            rows["noise_percent"] = rows["distance"] = rows["error"] = np.nan
            rows = np.delete(rows, self._pipeline.untouched)
            times, local = (np.full(len(rows), time) for time in self._hole_times)
            yield LocalRows(
                self._topic("quality"), self._run, _as_maps(rows), self.layout, times, local_times=local
            )

    def _feed(self, data: Floats, times: Floats, local: Floats) -> Iterator[Event]:
        self._stamps.append(times)
        self._local_stamps.append(local)
        self._fed.append(data)
        self._next_in = self._next_fed = self._next_fed + len(data)
        yield from self._publish(self._pipeline.push(data))

    def _flush(self) -> Iterator[Event]:
        if self._next_fed > self._next_out:
            yield from self._publish(self._pipeline.flush())

    def _publish(self, result: streamemd.Result) -> Iterator[Event]:
        start, length = int(result.start), len(result.clean)
        if length:
            self._counts.published += length
            self._next_out = start + length
            times = self._stamps.settle(self._next_out, self._clock.period)
            local = self._local_stamps.settle(self._next_out, self._clock.local_period)
            self._last_time = float(times[-1])
            self._mind_rate()
            fed = np.concatenate(self._fed)
            self._fed = [fed[length:]]
            yield LocalSamples(
                self._topic(INPUT), self._run, self.layout, start, fed[:length], times, local_times=local
            )
            for product, layout in self._layouts.items():
                data, exact = getattr(result, product).reshape(length, -1), product in self._exact
                yield LocalSamples(
                    self._topic(product), self._run, layout, start, data, times, exact, local_times=local
                )
        if len(result.quality):
            self._mind_heart_rate(result.quality)
        for product in self._pipeline.tables:
            if len(table := getattr(result, product)):
                field = next((name for name in _POSITION_FIELDS if name in table.dtype.names), None)
                marks = table[field].tolist() if field else [start] * len(table)
                times, local = self._stamps.at(marks), self._local_stamps.at(marks)
                yield LocalRows(
                    self._topic(product), self._run, _as_maps(table), self.layout, times, local_times=local
                )

    def _mind_rate(self) -> None:
        rate, fs = self._clock.rate, self.layout.fs
        if rate and abs(rate / fs - 1) > _RATE_TOLERANCE and not self._has_warned_of_rate:
            self._has_warned_of_rate = True
            habit = self._clock.sender.habit
            may_be_loss = self._counts_by_stamps and rate < fs and not (habit and habit.is_regular)
            self._say(SLOW_OR_LOSSY if may_be_loss else WRONG_RATE, fs, rate)
        if self._clock.adrift and not self._has_warned_of_drift:
            self._has_warned_of_drift = True
            self._say(ADRIFT, self._clock.adrift)

    def _mind_heart_rate(self, quality: Table) -> None:
        if self._rate_hint:
            self._rate_hint.add(quality)
            if text := self._rate_hint.text:
                self._tell(Note(self.stream, "implausible_rate", f"{self.stream}: {text}"))
                self._rate_hint = None  # once is enough

    def _say(self, wording: str, *values: float, level: int = logging.WARNING) -> None:
        self._tell(Note.about(self.stream, wording, *values, level=level))


def _modes_layout(layout: Layout, count: int) -> Layout:
    """A column for each channel and mode, with a channel's modes side by side."""
    if count * len(layout.channels) > MAX_CHANNELS:
        raise StreamemdError(
            f"{count} modes of {len(layout.channels)} channels are more than the {MAX_CHANNELS} columns "
            "that a stream can have; ask for fewer modes"
        )
    room = MAX_NAME_LENGTH - len(f":{count}")
    labels = tuple(f"{label[:room]}:{mode}" for label in layout.channels for mode in range(count))
    units, types = (
        tuple(name for name in names for _ in range(count)) for names in (layout.units, layout.types)
    )
    return Layout(layout.fs, labels, units, types)


def _as_maps(table: Table) -> list[dict[str, Any]]:
    """The library marks what is absent with -1 among integers and NaN among floats."""
    names = table.dtype.names or ()
    return [
        {
            name: None if value != value or (value == -1 and type(value) is int) else value
            for name, value in zip(names, row, strict=True)
        }
        for row in table.tolist()
    ]
