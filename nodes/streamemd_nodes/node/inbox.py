"""One stream's input, waiting for its turn."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from streamemd_nodes.events import End, Samples, size_of
from streamemd_nodes.timeline.overload import DROP_BEHIND
from streamemd_nodes.workers.jobs import Input, Turn

_MOST_EVENTS_IN_A_TURN = 128
_MOST_VALUES_IN_A_TURN = 2**15
_FRESH_SECONDS = 0.2  # so little behind that the ensemble is not lowered


@dataclass(slots=True)
class _Entry:
    event: Input
    arrived: float
    size: int
    ending: str
    follows: bool  # it carries straight on from the block before
    waited: float | None = None  # set once a part is taken: a large block does not wait behind itself

    def behind(self, now: float) -> float:
        return now - self.arrived if self.waited is None else self.waited


class Inbox:
    def __init__(self, stream: str) -> None:
        self._stream = stream
        self._entries: deque[_Entry] = deque()
        self._last: Input | None = None
        self.bytes = self.samples = 0
        self.is_unbroken = True  # all that is here carries straight on from what was taken

    def __len__(self) -> int:
        return len(self._entries)

    def put(self, event: Input, now: float, ending: str = "ended") -> None:
        if isinstance(event, End) and self._entries and isinstance(self._entries[-1].event, End):
            return
        follows, self._last = _follows(self._last, event), event
        self.is_unbroken = follows and (self.is_unbroken or not self._entries)
        self._entries.append(_Entry(event, now, size_of(event), ending, follows))
        self.samples += _length(event)
        self.bytes += self._entries[-1].size

    def clear(self) -> int:
        """Returns the count of samples thrown away."""
        count, self.bytes, self.samples = self.samples, 0, 0
        self._entries.clear()
        return count

    def drop_backlog(self, now: float) -> int:
        """If live samples have waited too long to be cleaned, keep only the fresh. Returns the count lost."""
        live = [one for one in self._entries if isinstance(one.event, Samples) and not one.event.lossless]
        if not live or now - live[0].arrived <= DROP_BEHIND:
            return 0
        stale = {id(entry): entry for entry in live if now - entry.arrived > _FRESH_SECONDS}
        self._entries = deque(entry for entry in self._entries if id(entry) not in stale)
        count = sum(_length(entry.event) for entry in stale.values())
        self.samples -= count
        self.bytes -= sum(entry.size for entry in stale.values())
        return count

    def take(self, now: float, seconds: float) -> Turn:
        """At most so many seconds of signal, with small blocks that follow each other joined."""
        first = self._entries[0]
        if not isinstance(first.event, Samples):
            self._pop()
            return Turn(self._stream, [first.event], [0.0], first.ending)
        block = first.event
        # What is sure to be dropped costs little, and a second at a time would never clear a flood.
        is_stale = not block.lossless and first.behind(now) > DROP_BEHIND
        most = _MOST_VALUES_IN_A_TURN / block.data.shape[1]
        room = max(1, int(most if is_stale else min(seconds * block.layout.fs, most)))
        if len(block.data) > room:
            first.event, first.waited = _part(block, room, len(block.data)), first.behind(now)
            self.samples -= room
            return Turn(self._stream, [_part(block, 0, room)], [first.waited])
        batches: list[list[Samples]] = []
        behind: list[float] = []
        for _ in range(min(len(self._entries), _MOST_EVENTS_IN_A_TURN)):
            entry = self._entries[0]
            after = entry.event
            if not isinstance(after, Samples) or len(after.data) > room:
                break
            if is_stale and (after.lossless or entry.behind(now) <= DROP_BEHIND):
                break
            if batches and entry.follows:
                batches[-1].append(after)
                behind[-1] = entry.behind(now)  # a block has arrived when its last sample has
            elif batches and (after.run, after.layout) != (block.run, block.layout):
                break  # a new run is dear, and takes a turn of its own
            else:
                batches.append([after])
                behind.append(entry.behind(now))
            room -= len(after.data)
            self._pop()
        return Turn(self._stream, [_joined(batch) for batch in batches], behind)

    def _pop(self) -> None:
        entry = self._entries.popleft()
        self.bytes -= entry.size
        self.samples -= _length(entry.event)


def _length(event: Input) -> int:
    return len(event.data) if isinstance(event, Samples) else 0


def _part(block: Samples, start: int, stop: int) -> Samples:
    times = None if block.times is None else block.times[start:stop]
    part = replace(block, index=block.index + start, data=block.data[start:stop], times=times)
    return replace(part, seq=None, opens=None) if start else part


def _follows(before: Input | None, after: Input) -> bool:
    if not (isinstance(before, Samples) and isinstance(after, Samples)) or type(before) is not type(after):
        return False
    if after.index != before.index + len(before.data) or not (len(before.data) and len(after.data)):
        return False
    if (after.run, after.layout, after.lossless) != (before.run, before.layout, before.lossless):
        return False
    if before.times is None or after.times is None:
        return before.times is after.times
    # A jolt in the stamps stays between blocks, where the processor looks for it.
    return bool(abs((after.times.item(0) - before.times.item(-1)) * after.layout.fs - 1) < 0.5)


def _joined(blocks: list[Samples]) -> Samples:
    if len(blocks) == 1:
        return blocks[0]
    times = [block.times for block in blocks if block.times is not None]
    data = np.concatenate([block.data for block in blocks])
    stamps = np.concatenate(times) if times else None
    last = blocks[-1]
    return replace(
        blocks[0], data=data, times=stamps, seq=last.seq, packets=len(blocks), arrival=last.arrival
    )
