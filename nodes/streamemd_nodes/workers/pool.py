"""A node's view of its workers."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import Protocol

from streamemd.pipeline.groups import Group
from streamemd_nodes.workers.jobs import Job, Reply
from streamemd_nodes.workers.runner import JobRunner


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


class InProcess:
    """One worker, in the node's own thread."""

    workers = (b"node",)
    quota = math.inf

    def __init__(self, groups: Sequence[Group]) -> None:
        self._runner = JobRunner(groups)
        self._jobs: list[Job] = []

    def send(self, worker: bytes, job: Job) -> None:
        self._jobs.append(job)

    def replies(self) -> Iterator[tuple[bytes, Reply]]:
        while self._jobs:
            yield self.workers[0], self._runner.do(self._jobs.pop(0))

    def add_spare(self) -> None:
        pass
