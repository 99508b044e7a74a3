"""Puts the blocks of a stream back in order."""

import heapq
import math
from dataclasses import dataclass, field, replace

from streamemd_nodes.events import Samples

WAIT_SECONDS = 0.2
_LONGEST_WAIT_SECONDS = 1.0
_FEWEST_OVERTAKING, _MOST_OVERTAKING = 4, 1024  # blocks
_MOST_HELD_VALUES = 2**22


@dataclass(order=True)
class _Early:
    index: int
    block: Samples = field(compare=False)
    arrival: float = field(compare=False)
    deadline: float = field(compare=False)


class Reorder:
    """Gives blocks, with their arrival times, in order and without overlap. Only one that is early waits."""

    def __init__(self, fs: float, start: int) -> None:
        self.next = start
        self.held = self.repeated = 0  # samples
        self._fs = fs
        self._early: list[_Early] = []

    def push(self, block: Samples, arrival: float, now: float) -> list[tuple[Samples, float]]:
        length = len(block.data)
        if block.index == self.next and not self._early:
            self.next += length
            return [(block, arrival)]
        wait = min(max(WAIT_SECONDS, 2 * length / block.packets / self._fs), _LONGEST_WAIT_SECONDS)
        # The late block may be in the same queue that this one sat in; a fast replay has no pace to wait by.
        deadline = math.inf if block.lossless else now + wait + (now - arrival)
        heapq.heappush(self._early, _Early(block.index, block, arrival, deadline))
        self.held += length
        return self.release(now)

    def release(self, now: float) -> list[tuple[Samples, float]]:
        """The blocks that are next, or have waited long enough. At infinity that is all of them."""
        ready = []
        while self._early and (self._early[0].index <= self.next or self._gives_up(now)):
            early = heapq.heappop(self._early)
            block, length = early.block, len(early.block.data)
            known = min(max(self.next - block.index, 0), length)
            self.held -= length
            self.repeated += known
            if known < length:
                self.next = block.index + length
                ready.append((without_first(known, block), early.arrival))
        return ready

    def _gives_up(self, now: float) -> bool:
        count = len(self._early)
        packets = sum(early.block.packets for early in self._early)
        overtaken = packets > _FEWEST_OVERTAKING and self.held > WAIT_SECONDS * self._fs
        full = count > _MOST_OVERTAKING or self.held * self._early[0].block.data.shape[1] > _MOST_HELD_VALUES
        return overtaken or full or any(now >= early.deadline for early in self._early)


def without_first(count: int, block: Samples) -> Samples:
    if not count:
        return block
    times = None if block.times is None else block.times[count:]
    return replace(block, index=block.index + count, data=block.data[count:], times=times)
