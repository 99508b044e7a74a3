"""Which worker has which stream.

A window cannot be interrupted, and that of a wide stream takes long. So wide streams and the others
get separate workers, between which the operating system shares the cores.
"""

from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from streamemd_nodes.events import Layout
from streamemd_nodes.node.capacity import Capacity
from streamemd_nodes.node.inbox import Inbox
from streamemd_nodes.node.outlet import Outlet

_WIDE_CHANNELS, _WIDE_VALUES_A_SECOND = 64, 2**14
_WORTH_A_MOVE = 1.5  # times the stream's weight; at 1 the two workers would only swap roles


@dataclass(eq=False)
class Stream:
    inbox: Inbox
    outlet: Outlet
    heard: float
    layout: Layout | None = None
    weight: float = 0.0  # values a second
    is_wide: bool = False
    is_lossless: bool = False
    block_seconds: float = 0.0
    ended: bool = False  # the last thing queued was an End
    worker: "Worker | None" = None
    in_line: bool = False  # waiting for a turn, or having one
    lined_up: float = 0.0  # when
    handed_over: int = 0  # samples in that turn
    leaving: bool = False  # it leaves its worker when this run has ended


@dataclass(eq=False)
class Worker:
    streams: set[Stream] = field(default_factory=set)
    line: deque[Stream] = field(default_factory=deque)
    jobs: deque[list[Stream]] = field(default_factory=deque)  # those sent and not yet answered
    tick_due: bool = False
    capacity: Capacity = field(default_factory=Capacity)

    @property
    def weight(self) -> float:
        return sum(stream.weight for stream in self.streams)

    def has_room(self, more: float) -> bool:
        """There is always room for one live stream."""
        return all(stream.is_lossless for stream in self.streams) or self.weight + more <= self.capacity.limit


def weight_of(layout: Layout) -> float:
    return layout.fs * len(layout.channels)


def is_wide(layout: Layout) -> bool:
    return len(layout.channels) > _WIDE_CHANNELS or weight_of(layout) > _WIDE_VALUES_A_SECOND


def choose_worker(stream: Stream, workers: Collection[Worker], quota: float) -> Worker:
    choices = open_to(stream.is_wide, workers, quota)
    return min(choices, key=lambda worker: (not worker.has_room(stream.weight), worker.weight))


def has_room(layout: Layout, workers: Collection[Worker], quota: float) -> bool:
    """With no worker at all, a stream waits in its queue."""
    choices = open_to(is_wide(layout), workers, quota)
    return not workers or any(worker.has_room(weight_of(layout)) for worker in choices)


def better_off_elsewhere(
    streams: Collection[Stream], workers: Collection[Worker], quota: float
) -> Iterator[Stream]:
    """Those of the streams that should leave for a worker with less to do, such as a replacement."""
    weights = {worker: worker.weight for worker in workers}
    choices = {wide: open_to(wide, workers, quota) for wide in (False, True)}
    for stream in streams:
        if stream.worker is None or stream.ended:
            continue
        lightest = min(choices[stream.is_wide], key=weights.__getitem__)
        fits = not weights[lightest] or weights[lightest] + stream.weight <= lightest.capacity.limit
        if fits and weights[stream.worker] - weights[lightest] > _WORTH_A_MOVE * stream.weight:
            weights[stream.worker] -= stream.weight
            weights[lightest] += stream.weight
            yield stream


def open_to(wide: bool, workers: Collection[Worker], quota: float) -> list[Worker]:
    """Those that have this sort of stream, and idle ones while the sort has fewer than its quota."""
    idle = [worker for worker in workers if not worker.streams]
    own = [w for w in workers if w.streams and any(stream.is_wide for stream in w.streams) == wide]
    return (own + idle if len(own) < quota else own) or list(workers)
