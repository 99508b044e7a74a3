"""One stream's input, waiting for its turn."""

from collections import deque
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from streamemd_nodes.events import End, Samples
from streamemd_nodes.timeline.overload import DROP_BEHIND, KEEP_BEHIND
from streamemd_nodes.transports.packets import Packet, decoded, size_of
from streamemd_nodes.workers.jobs import Input, Turn

_MOST_EVENTS_IN_A_TURN = 128
_MOST_VALUES_IN_A_TURN = 2**15
_FRESH_SECONDS = 0.2  # so little behind that the ensemble is not lowered

Block = Samples | Packet
Queued = Input | Packet


@dataclass(slots=True)
class _Entry:
    event: Queued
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
        self._last: Queued | None = None
        self.bytes = self.samples = 0
        self.is_unbroken = True  # all that is here carries straight on from what was taken

    def __len__(self) -> int:
        return len(self._entries)

    def put(self, event: Queued, now: float, ending: str = "ended") -> None:
        entries = self._entries
        if isinstance(event, End) and entries and isinstance(entries[-1].event, End):
            return
        follows, size, self._last = _follows(self._last, event), size_of(event), event
        self.is_unbroken = follows and (self.is_unbroken or not entries)
        entries.append(_Entry(event, now, size, ending, follows))
        self.samples += _length(event)
        self.bytes += size

    def clear(self) -> int:
        """Returns the count of samples thrown away."""
        count, self.bytes, self.samples = self.samples, 0, 0
        self._entries.clear()
        return count

    def drop_backlog(self, now: float) -> int:
        """If live samples have waited too long to be cleaned, keep only the fresh. Returns the count lost."""
        live = [one for one in self._entries if isinstance(one.event, Block) and not one.event.lossless]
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
        if not isinstance(first.event, Block):
            self._pop()
            return Turn(self._stream, [first.event], [0.0], first.ending)
        block = first.event
        # What is sure to be dropped costs little, and a second at a time would never clear a flood.
        is_stale = not block.lossless and first.behind(now) > DROP_BEHIND
        most = _MOST_VALUES_IN_A_TURN / len(block.layout.channels)
        room = max(1, int(most if is_stale else min(seconds * block.layout.fs, most)))
        if block.length > room:
            whole = _joined([block])
            first.event, first.waited = _part(whole, room, whole.length), first.behind(now)
            self.samples -= room
            return Turn(self._stream, [_part(whole, 0, room)], [first.waited])
        batches: list[list[Block]] = []
        behind: list[float] = []
        for _ in range(min(len(self._entries), _MOST_EVENTS_IN_A_TURN)):
            entry = self._entries[0]
            after, waited = entry.event, entry.behind(now)
            if not isinstance(after, Block) or after.length > room:
                break
            # With only the stalest gone, more would be stale by the next turn, and so on for ever.
            if is_stale and (after.lossless or waited <= KEEP_BEHIND):
                break
            joins = batches and entry.follows and type(after) is type(batches[-1][-1])
            if joins and not (is_stale and behind[-1] > DROP_BEHIND >= waited):  # the stalest start the drop
                batches[-1].append(after)
                behind[-1] = waited  # a block has arrived when its last sample has
            elif batches and (after.run, after.layout) != (block.run, block.layout):
                break  # a new run is dear, and takes a turn of its own
            else:
                batches.append([after])
                behind.append(waited)
            room -= after.length
            self._pop()
        return Turn(self._stream, [_joined(batch) for batch in batches], behind)

    def _pop(self) -> None:
        entry = self._entries.popleft()
        self.bytes -= entry.size
        self.samples -= _length(entry.event)


def _length(event: Queued) -> int:
    return event.length if isinstance(event, Block) else 0


def _part(block: Samples, start: int, stop: int) -> Samples:
    times = None if block.times is None else block.times[start:stop]
    part = replace(block, index=block.index + start, data=block.data[start:stop], times=times)
    return replace(part, seq=None, opens=None) if start else part


def _follows(before: Queued | None, after: Queued) -> bool:
    if not (isinstance(before, Block) and isinstance(after, Block)):
        return False
    if after.index != before.index + before.length or not (before.length and after.length):
        return False
    if isinstance(before, Packet) and isinstance(after, Packet):
        if after.header is not before.header and after.header != before.header:
            return False
        if before.time is None or after.time is None:
            return before.time is after.time
        periods = (after.time - before.time) * after.layout.fs - before.length + 1
    elif isinstance(before, Samples) and isinstance(after, Samples) and type(before) is type(after):
        if (after.run, after.layout, after.lossless) != (before.run, before.layout, before.lossless):
            return False
        if before.times is None or after.times is None:
            return before.times is after.times
        periods = (after.times.item(0) - before.times.item(-1)) * after.layout.fs
    else:
        return False
    # A jolt in the stamps stays between blocks, where the processor looks for it.
    return abs(periods - 1) < 0.5


def _joined(batch: list[Block]) -> Samples:
    if isinstance(batch[0], Packet):
        return decoded(cast(list[Packet], batch))
    blocks = cast(list[Samples], batch)
    if len(blocks) == 1:
        return blocks[0]
    times = [block.times for block in blocks if block.times is not None]
    data = np.concatenate([block.data for block in blocks])
    stamps = np.concatenate(times) if times else None
    last = blocks[-1]
    return replace(
        blocks[0], data=data, times=stamps, seq=last.seq, packets=len(blocks), arrival=last.arrival
    )
