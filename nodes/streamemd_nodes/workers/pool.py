"""A node's view of its workers."""

import math
import sys
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Protocol

from streamemd_nodes.workers.jobs import Job, Reply

if TYPE_CHECKING:
    from streamemd.pipeline.groups import Group
    from streamemd_nodes.workers.runner import JobRunner

# A trigger gives up Python's lock a dozen times on its way, and by default waits 5 ms to get it back.
_SWITCH_SECONDS = 1e-4


class Pool(Protocol):
    quota: float  # how many workers the wide streams may fill, and how many the others

    @property
    def workers(self) -> Collection[bytes]:
        """The names of those that are ready. One that has left never comes back under its name."""

    def send(self, worker: bytes, job: Job) -> None:
        """Never waits. Each job gets one reply, in order, unless its worker leaves."""

    def replies(self) -> Iterator[tuple[bytes, Reply]]:
        """Those that are there now."""

    def add_spare(self) -> None:
        """Begin to start one more worker, if this pool can. Never waits."""


def _runner_for(groups: Sequence["Group"]) -> "JobRunner":
    from streamemd_nodes.workers.runner import JobRunner  # a node whose workers are elsewhere is spared it

    return JobRunner(groups)


class InProcess:
    """One worker, in the node's own thread."""

    workers = (b"node",)
    quota = math.inf

    def __init__(self, groups: Sequence["Group"]) -> None:
        self._runner = _runner_for(groups)
        self._jobs: list[Job] = []

    def send(self, worker: bytes, job: Job) -> None:
        self._jobs.append(job)

    def replies(self) -> Iterator[tuple[bytes, Reply]]:
        while self._jobs:
            yield self.workers[0], self._runner.do(self._jobs.pop(0))

    def add_spare(self) -> None:
        pass


class InThread:
    """One worker, in a thread beside the node's, which therefore reads on while a window is cleaned."""

    workers = (b"thread",)
    quota = math.inf

    def __init__(self, groups: Sequence["Group"]) -> None:
        self._runner = _runner_for(groups)
        self._thread = ThreadPoolExecutor(1, "pipelines")
        self._replies: deque[Future[Reply]] = deque()
        self._usual_switch = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_SECONDS)

    def send(self, worker: bytes, job: Job) -> None:
        self._replies.append(self._thread.submit(self._runner.do, job))

    def replies(self) -> Iterator[tuple[bytes, Reply]]:
        while self._replies and self._replies[0].done():
            yield self.workers[0], self._replies.popleft().result()

    def add_spare(self) -> None:
        pass

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
        sys.setswitchinterval(self._usual_switch)
