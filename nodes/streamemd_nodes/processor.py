"""One stream through one pipeline. Knows no transport."""

import time
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

import streamemd
from streamemd.arrays import Floats
from streamemd.arrays import Rows as Table
from streamemd.channels import listed
from streamemd.errors import StreamemdError
from streamemd.groups import Group, GroupedPipeline
from streamemd_nodes.counts import Counts
from streamemd_nodes.events import Begin, End, Event, Layout, Rows, Samples, Topic
from streamemd_nodes.stamps import Stamps
from streamemd_nodes.transports.limits import MAX_CHANNELS, MAX_NAME_LENGTH

_LONGEST_FILLED_GAP_SECONDS = 5.0
_MOST_FILLED_VALUES = 2**22
_LONGEST_REPEAT_SECONDS = 2.0  # an index further back than this is a sensor that began again
_STAMPS_KEPT_SECONDS = 30.0  # rows may point at samples that are already published
_POSITION_FIELDS = ("r", "start")  # the first that a table has gives a row its time


class Processor:
    """Turns the raw blocks of one run of a stream into the events of its products."""

    def __init__(self, first: Begin | Samples, groups: Sequence[Group]) -> None:
        self.stream = first.topic.stream
        self.layout: Layout = first.layout
        self.counts = Counts()
        self._groups = groups
        self._input_run = first.run
        self._run = uuid.uuid4().hex[:12]
        self._clock_origin: float | None = None
        self._last_time = time.monotonic()
        self._start_at(first.index if isinstance(first, Samples) else 0)
        self._empty = self._pipeline.push(np.empty((0, len(self.layout.channels))))
        self._layouts = dict.fromkeys(self._pipeline.signals, self.layout)
        if self._empty.modes is not None:
            self._layouts["modes"] = _modes_layout(self.layout, self._empty.modes.shape[2])
        # Rounding would change a channel that passes through: a large trigger code, a counter or a clock.
        self._exact = {"clean"} if self._pipeline.untouched else set()

    @property
    def tables(self) -> tuple[str, ...]:
        return self._pipeline.tables

    @property
    def plan(self) -> str:
        """What is done with which channels; empty if they are all treated alike."""
        labels, pipeline = self.layout.channels, self._pipeline
        parts = [f"{kind}: {listed([labels[n] for n in group], 4)}" for kind, group in pipeline.groups]
        if pipeline.untouched:
            parts.append(f"passed through unchanged: {listed([labels[n] for n in pipeline.untouched])}")
        return "; ".join(parts) if len(parts) > 1 else ""

    @property
    def delay(self) -> float:
        """Seconds: the most that the output trails the input."""
        return float(self._pipeline.delay)

    def continues_with(self, event: Begin | Samples) -> bool:
        """False if the event belongs to a new run, which needs a new processor."""
        if isinstance(event, Begin) or event.run != self._input_run or event.layout != self.layout:
            return False
        return self._next_in - event.index <= _LONGEST_REPEAT_SECONDS * self.layout.fs

    def begin(self) -> Iterator[Event]:
        kind_of = self._pipeline.kind_of
        for product, layout in self._layouts.items():
            yield Begin(
                self._topic(product), self._run, layout, kind_of(product), exact=product in self._exact
            )
        for product in self._pipeline.tables:
            dtype = getattr(self._empty, product).dtype
            columns = tuple(name for name in dtype.names if dtype[name].kind in "biuf")
            yield Begin(self._topic(product), self._run, self.layout, kind_of(product), columns)

    def tick(self, now: float) -> Iterator[Event]:
        """Release what has waited too long for a late packet. `now` is `time.monotonic()`."""
        yield from ()

    def report(self) -> dict[str, Any]:
        """This stream's part of a `status` row."""
        return asdict(self.counts) | {"delay": self.delay, "ensemble": self._pipeline.ensemble}

    def push(self, block: Samples, behind: float = 0.0) -> Iterator[Event]:
        self.counts.received += len(block.data)
        repeated = min(max(self._next_in - block.index, 0), len(block.data))
        self.counts.repeated += repeated
        if repeated == len(block.data):
            return
        times = self._times_of(block)[repeated:]
        if block.index > self._next_in:
            yield from self._cross_gap(block.index, times[0])
        yield from self._feed(block.data[repeated:], times)

    def finish(self) -> Iterator[Event]:
        yield from self._flush()
        for product in (*self._pipeline.signals, *self._pipeline.tables):
            yield End(self._topic(product), self._run, self._last_time)

    def _start_at(self, index: int) -> None:
        layout = self.layout
        self._pipeline = GroupedPipeline(
            layout.fs, layout.channels, self._groups, types=layout.types, start=index
        )
        self._stamps = Stamps(self.layout.fs, index)
        self._start = self._next_in = index

    def _times_of(self, block: Samples) -> Floats:
        if block.times is not None:
            return block.times
        seconds = (block.index + np.arange(len(block.data))) / self.layout.fs
        if self._clock_origin is None:
            self._clock_origin = time.monotonic() - seconds[-1]
        return self._clock_origin + seconds

    def _cross_gap(self, index: int, time_after: float) -> Iterator[Event]:
        length, channels = index - self._next_in, len(self.layout.channels)
        self.counts.missing += length
        if length > min(_LONGEST_FILLED_GAP_SECONDS * self.layout.fs, _MOST_FILLED_VALUES / channels):
            yield from self._flush()
            self._start_at(index)
        else:
            times = time_after + np.arange(-length, 0) / self.layout.fs
            yield from self._feed(np.full((length, channels), np.nan), times)

    def _feed(self, data: Floats, times: Floats) -> Iterator[Event]:
        self._stamps.append(times)
        self._last_time = float(times[-1])
        self._next_in += len(data)
        yield from self._publish(self._pipeline.push(data))

    def _flush(self) -> Iterator[Event]:
        if self._next_in > self._start:
            yield from self._publish(self._pipeline.flush())

    def _publish(self, result: streamemd.Result) -> Iterator[Event]:
        start, length = int(result.start), len(result.clean)
        if length:
            self.counts.published += length
            times = self._stamps.at(start + np.arange(length))
            self._stamps.forget_before(start - round(_STAMPS_KEPT_SECONDS * self.layout.fs))
            for product, layout in self._layouts.items():
                data = getattr(result, product).reshape(length, -1)
                yield Samples(
                    self._topic(product), self._run, layout, start, data, times, product in self._exact
                )
        for product in self._pipeline.tables:
            if len(table := getattr(result, product)):
                field = next((name for name in _POSITION_FIELDS if name in table.dtype.names), None)
                times = self._stamps.at(table[field] if field else np.full(len(table), start))
                yield Rows(self._topic(product), self._run, _as_maps(table), self.layout, times)

    def _topic(self, product: str) -> Topic:
        return Topic(self.stream, product)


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
    names = table.dtype.names or ()
    return [dict(zip(names, map(_none_if_absent, row), strict=True)) for row in table.tolist()]


def _none_if_absent(value: object) -> object:
    """The library marks what is absent with -1 among integers and NaN among floats."""
    return None if (type(value) is int and value == -1) or value != value else value
