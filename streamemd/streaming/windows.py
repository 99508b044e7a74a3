"""Cutting a stream into overlapping windows at places that do not depend on how it was chunked.

    |<----------- past ----------->|<-- hop -->|<- fade ->|<- guard ->|
  start                          begin      settled      stop        end

A window's products cover `begin` to `stop`. Up to `settled` they become final; the fade is blended with
the next window's. The guard is seen but not used, because a window's newest edge is its least reliable.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from streamemd.base.arrays import Floats

_FADE_SHARE = 1 / 15  # of the delay


@dataclass(frozen=True)
class WindowPlan:
    """Lengths in samples."""

    length: int
    hop: int
    fade: int
    guard: int

    @classmethod
    def for_delay(cls, delay: int, past: int, hop_share: float = 0.5) -> "WindowPlan":
        hop, fade = max(int(delay * hop_share), 1), max(int(delay * _FADE_SHARE), 1)
        return cls(past + delay, hop, fade, delay - hop - fade)

    @property
    def delay(self) -> int:
        return self.hop + self.fade + self.guard


@dataclass(frozen=True)
class Window:
    """`samples` is `(samples, channels)` and `start` its first sample's number; the rest index into it."""

    samples: Floats
    start: int
    begin: int
    settled: int
    stop: int

    @property
    def is_last(self) -> bool:
        return self.settled == len(self.samples)


class Windower:
    """Holds one window's worth of samples, however long the stream."""

    def __init__(self, plan: WindowPlan, channels: int) -> None:
        self._plan = plan
        self._buffer = np.empty((plan.length, channels))
        self._held = self._start = self._begin = 0
        self._due = plan.delay

    def push(self, chunk: Floats) -> Iterator[Window]:
        while len(chunk):
            if self._held == len(self._buffer):
                self._forget(self._due - self._start - self._held)
            taken = min(len(chunk), self._due - self._start - self._held, len(self._buffer) - self._held)
            self._buffer[self._held : self._held + taken] = chunk[:taken]
            self._held, chunk = self._held + taken, chunk[taken:]
            if self._start + self._held == self._due:
                self._due += self._plan.hop
                stop = self._held - self._plan.guard
                yield self._cut(stop - self._plan.fade, stop)

    def flush(self) -> Iterator[Window]:
        if self._begin < self._start + self._held:
            yield self._cut(self._held, self._held)

    def _forget(self, count: int) -> None:
        self._buffer[:-count] = self._buffer[count:]
        self._held, self._start = self._held - count, self._start + count

    def _cut(self, settled: int, stop: int) -> Window:
        begin, self._begin = self._begin - self._start, self._start + settled
        return Window(self._buffer[: self._held].copy(), self._start, begin, settled, stop)
