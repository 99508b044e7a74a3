"""Under overload, which streams are served well, and when there is room for the others."""

import math
import time
from collections.abc import Collection

from streamemd_nodes.node.placement import Stream, Worker, open_to

_PERIOD_SECONDS = 1.0
# Of what a worker can do. With the rest it catches up; any fuller, and windows wait long for each other.
_CALM_LOAD = 0.8
_GROWTH = 0.25  # at one step, since processes that share cores slow each other
_STEP_SECONDS = 5.0
_LEAST_HOLD_SECONDS, _MOST_HOLD_SECONDS = 10.0, 320.0
_RELAPSE_SECONDS = 30.0
_FEWEST_TO_FILL_INPUT = 32  # streams; if a node cannot read fewer, it is flooded, and not by them all
_QUIET_SECONDS = 1.0


class Admission:
    """Sets each worker's limit: down at once to what it managed, and up in steps while there is time over."""

    def __init__(self) -> None:
        self.input_ran_dry = False  # in this period
        self._next_review = self._next_step = self._grown = -math.inf
        self._hold = _LEAST_HOLD_SECONDS
        self._marks, self._own_load = (time.monotonic(), time.thread_time()), 0.0

    def is_due(self, now: float) -> bool:
        return now >= self._next_review

    def surplus(self, streams: Collection[Stream], workers: Collection[Worker], now: float) -> list[Stream]:
        """End a period. Returns the streams that must leave their workers, of `streams`, oldest first."""
        self._next_review = now + _PERIOD_SECONDS
        (wall, cpu), self._marks = self._marks, (time.monotonic(), time.thread_time())
        self._own_load = (self._marks[1] - cpu) / max(self._marks[0] - wall, _PERIOD_SECONDS)
        is_input_behind = not self.input_ran_dry and len(streams) >= _FEWEST_TO_FILL_INPUT
        self.input_ran_dry, leaving = False, []
        for worker in workers:
            live = [stream for stream in streams if stream.worker is worker and _is_live(stream, now)]
            capacity = worker.capacity
            capacity.close_period(sum(stream.weight for stream in live), is_input_behind)
            if len(live) > 1 and capacity.ceiling < math.inf:
                capacity.limit = _CALM_LOAD * capacity.ceiling
                leaving += _beyond(capacity.limit, live)
            if any(stream.leaving for stream in worker.streams):
                capacity.forget_overload()  # flushing them is work that will not come again
        for stream in leaving:
            assert stream.worker
            stream.worker.capacity.forget_overload()
        return leaving

    def hold(
        self, refused: Collection[Stream], workers: Collection[Worker], quota: float, now: float
    ) -> None:
        """Take no more for a while, or the refused would overload the next worker."""
        for wide in {stream.is_wide for stream in refused}:
            for worker in open_to(wide, workers, quota):
                worker.capacity.limit = min(worker.capacity.limit, worker.weight or math.inf)
        if now < self._grown + _RELAPSE_SECONDS:
            self._hold, self._grown = min(2 * self._hold, _MOST_HOLD_SECONDS), -math.inf
        self._next_step = now + self._hold

    def loosen(self, workers: Collection[Worker], lightest_waiting: float | None, now: float) -> None:
        if now < self._next_step:
            return
        self._next_step = now + _STEP_SECONDS
        for worker in workers:
            capacity, weight = worker.capacity, worker.weight
            room = weight * (_CALM_LOAD / max(capacity.load, self._own_load, 1e-3) - 1)
            if lightest_waiting is None:
                if room >= 0 and now > self._grown + _RELAPSE_SECONDS:
                    capacity.limit, self._hold = math.inf, _LEAST_HOLD_SECONDS
            elif room >= lightest_waiting:
                step = min(room, max(_GROWTH * weight, lightest_waiting))
                capacity.limit, self._grown = max(capacity.limit, weight + step), now


def _is_live(stream: Stream, now: float) -> bool:
    is_heard = now < stream.heard + _QUIET_SECONDS + 2 * stream.block_seconds
    return is_heard and not (stream.ended or stream.leaving or stream.is_lossless)


def _beyond(limit: float, streams: list[Stream]) -> list[Stream]:
    """Those that do not fit when the oldest choose first. One always stays."""
    left_over = []
    for stream in streams:
        if stream.weight <= limit:
            limit -= stream.weight
        else:
            left_over.append(stream)
    return left_over[1:] if len(left_over) == len(streams) else left_over
