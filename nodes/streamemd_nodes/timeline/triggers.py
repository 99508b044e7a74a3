"""One run's triggers, from its blocks in the order of their arrival. Knows no transport.

Nothing waits here. What has not come when a later block does is missing, and left out if it comes after all.
"""

from dataclasses import replace

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.checks import within
from streamemd.kinds.ecg.triggers.detector import TriggerDetector
from streamemd.pipeline.groups import Group
from streamemd.pipeline.one_kind import KINDS
from streamemd.result import TRIGGER
from streamemd.streaming.settings import MAINS_CHOICES, Settings
from streamemd_nodes.clocks.timing import Timing
from streamemd_nodes.events import PREVIEW, TRIGGERS, Begin, End, LocalRows, Samples, Topic
from streamemd_nodes.timeline.reorder import without_first
from streamemd_nodes.timeline.runs import longest_filled_gap, new_run

_TIMED_SECONDS = 0.25  # more than a trigger is decided after its peak
_LONGEST_LIVE_SECONDS = 60.0  # of a block; to search more would hold up the other streams' triggers


def detector_for(group: Group, fs: float, channels: int, start: int) -> TriggerDetector:
    """The one that the group's `Pipeline` would have."""
    settings = Settings(
        fs=within("fs for ecg", fs, *KINDS["ecg"].rates, "Hz"),
        channels=channels,
        mains=MAINS_CHOICES[group.options.get("mains", "auto")],
        species=group.species,
        start=start,
        # The rest concern only the windows.
        delay=0,
        rule="wiener",
        band=None,
        remove=frozenset(),
        seed=0,
        threads=1,
    )
    return TriggerDetector(settings)


class Triggers:
    def __init__(self, first: Begin | Samples, group: Group, columns: list[int]) -> None:
        self.run = new_run()
        self.next = first.index if isinstance(first, Samples) else 0  # after the last that is surely numbered
        self._topic, self._layout = Topic(first.topic.stream, TRIGGERS), first.layout
        self._group, self._columns, self._lossless = group, columns, first.lossless
        self._clock = Timing(first.layout.fs)
        self._previewed = 0  # samples that the detector has had beyond `next`
        self._last_time: float | None = None
        self._start_afresh()

    def begin(self) -> Begin:
        return Begin(self._topic, self.run, self._layout, "ecg", TRIGGER.names, lossless=self._lossless)

    def end(self) -> End:
        return End(self._topic, self.run, self._last_time or 0.0)

    def push(self, block: Samples, now: float) -> LocalRows | None:
        if block.topic.product == PREVIEW:
            if block.index != self.next + self._previewed:
                return None
            self._previewed += len(block.data)
            return self._detect(block, now)
        stop = block.index + len(block.data)
        if stop <= self.next or not len(block.data):
            return None
        if not block.lossless:
            excess = len(block.data) - round(_LONGEST_LIVE_SECONDS * self._layout.fs)
            block = without_first(max(excess, 0), block)
        missing = self._cross_gap(block.index) if block.index > self.next else 0
        known = min(self.next - block.index + self._previewed, len(block.data))
        self.next, self._previewed = stop, max(self.next + self._previewed - stop, 0)
        return self._detect(without_first(known, block), now, missing) if known < len(block.data) else None

    def _start_afresh(self) -> None:
        self._detector = detector_for(self._group, self._layout.fs, len(self._columns), self.next)
        self._unseen = 0  # lost samples that the detector ran past, by which its numbers are short
        self._times = np.empty((2, 0))  # of its latest samples, on the sensor's clock and on the local one

    def _cross_gap(self, stop: int) -> int:
        """Returns how many samples the detector must be told are missing."""
        length, self.next = stop - self.next, stop
        if self._previewed:
            self._unseen += length
        elif length > longest_filled_gap(self._layout):
            self._start_afresh()
        else:
            return length
        return 0

    def _detect(self, block: Samples, now: float, missing: int = 0) -> LocalRows | None:
        absent = np.full((missing, len(self._columns)), np.nan)
        found = self._detector.push(np.concatenate([absent, block.data[:, self._columns]]))
        as_seen = replace(block, index=block.index - self._unseen) if self._unseen else block
        kept = self._times[:, -round(_TIMED_SECONDS * self._layout.fs) :]
        timed = np.array(self._clock.times(as_seen, now))
        self._times = np.concatenate([kept, np.full((2, missing), np.inf), timed], axis=1)
        self._last_time = self._times.item(0, -1)
        if not len(found):
            return None
        found["r"] += self._unseen
        found["known"] += self._unseen
        rows = [dict(zip(TRIGGER.names or (), row, strict=True)) for row in found.tolist()]
        stop = block.index + len(block.data)
        times, local = np.array([self._times_of(stop - row["r"]) for row in rows]).T
        return LocalRows(self._topic, self.run, rows, self._layout, times, local_times=local)

    def _times_of(self, back: int) -> Floats:
        """Of the sample so far from the end. Stamps are often late and seldom early, so the earliest tell."""
        first = max(self._times.shape[1] - back, 0)
        since = self._times[:, first:]
        steps = np.arange(since.shape[1]) + back - since.shape[1]
        near = steps <= max(_TIMED_SECONDS * self._layout.fs, steps[np.isfinite(since[0])][0])
        periods = np.array([[self._clock.period], [self._clock.local_period]])
        return (since[:, near] - periods * steps[near]).min(axis=1)
