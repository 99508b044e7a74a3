"""Cutting a stream into overlapping windows at places that do not depend on how it was chunked.

    |<----------- past ----------->|<-- hop -->|<- fade ->|<- guard ->|
  0                              begin      settled      stop        end

A window's products cover `begin` to `stop`. Up to `settled` they become final; the fade is blended with
the next window's. The guard is seen but not used, because a window's newest edge is its least reliable.

Positions come in two frames. A name that ends in `number` counts from the stream's first sample. Any other
is an index into the window or array that it comes with, and `in_tail` marks one into a window's `Tail`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar, cast

import numpy as np

from streamemd.base.arrays import Flags, Floats

_FADE_SHARE = 1 / 15  # of the delay
Trace = TypeVar("Trace", Floats, Flags)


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
    """`samples` is `(samples, channels)`."""

    samples: Floats
    first_number: int
    begin: int
    settled: int
    stop: int

    @property
    def is_last(self) -> bool:
        return self.settled == len(self.samples)

    def number_of(self, index: int) -> int:
        return self.first_number + index

    def index_of(self, number: int) -> int:
        return number - self.first_number

    def shortened(self, past: int) -> "Window":
        """With no more than `past` samples before `begin`."""
        by = max(self.begin - past, 0)
        return Window(
            self.samples[by:], self.first_number + by, self.begin - by, self.settled - by, self.stop - by
        )

    def tail(self, past: int) -> "Tail":
        """The part from `past` samples before `begin` to the end."""
        offset = max(self.begin - past, 0)
        return Tail(offset, self.first_number + offset, self.begin - offset)


class Tail(NamedTuple):
    """The newest part of a window, for a step that would cost too much on all of it."""

    offset: int  # of its first sample in the window
    first_number: int
    begin: int  # the window's, in the tail

    def cut(self, whole: Trace) -> Trace:
        return cast(Trace, whole[self.offset :])

    def span_in_tail(self, span: slice) -> slice:
        return slice(span.start - self.offset, span.stop - self.offset)

    def limits_in_tail(self, limits: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
        return [(first - self.offset, last - self.offset) for first, last in limits]


class Windower:
    """Holds one window's worth of samples, however long the stream."""

    def __init__(self, plan: WindowPlan, channels: int) -> None:
        self._plan = plan
        self._buffer = np.empty((plan.length, channels))
        self._held = self._first_number = self._begin_number = 0
        self._due_number = plan.delay

    def push(self, chunk: Floats) -> Iterator[Window]:
        while len(chunk):
            if self._held == len(self._buffer):
                self._forget(self._due_number - self._first_number - self._held)
            taken = min(
                len(chunk), self._due_number - self._first_number - self._held, len(self._buffer) - self._held
            )
            self._buffer[self._held : self._held + taken] = chunk[:taken]
            self._held, chunk = self._held + taken, chunk[taken:]
            if self._first_number + self._held == self._due_number:
                self._due_number += self._plan.hop
                stop = self._held - self._plan.guard
                yield self._cut(stop - self._plan.fade, stop)

    def flush(self) -> Iterator[Window]:
        if self._begin_number < self._first_number + self._held:
            yield self._cut(self._held, self._held)

    def _forget(self, count: int) -> None:
        self._buffer[:-count] = self._buffer[count:]
        self._held, self._first_number = self._held - count, self._first_number + count

    def _cut(self, settled: int, stop: int) -> Window:
        begin, self._begin_number = self._begin_number - self._first_number, self._first_number + settled
        return Window(self._buffer[: self._held].copy(), self._first_number, begin, settled, stop)
