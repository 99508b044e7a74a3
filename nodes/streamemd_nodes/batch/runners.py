"""Where jobs run. Each runner yields outcomes as they come, and calls `tick` while it waits."""

import logging
import multiprocessing
import os
import queue
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any

from streamemd.base.threads import thread_count
from streamemd_nodes.batch.job import Job, Outcome, run_job
from streamemd_nodes.batch.progress import PROGRESS_SECONDS
from streamemd_nodes.interrupts import sheltering_children
from streamemd_nodes.shutdown import GRACE_SECONDS
from streamemd_nodes.workers.cluster import connect, disconnect
from streamemd_nodes.workers.warming import compile_kernels

log = logging.getLogger(__name__)

Outcomes = Generator[Outcome, None, None]

_MOST_ON_WINDOWS = 60  # processes; it cannot wait for more pipes at once


def run_locally(jobs: Sequence[Job], cores: int | None, tick: Callable[[], None]) -> Outcomes:
    """A process for each file. A lone file's pipeline may use threads, where they pay."""
    cores = thread_count(cores)
    processes = min(cores, len(jobs), _MOST_ON_WINDOWS if sys.platform == "win32" else cores)
    waiting = deque(replace(job, threads=None if cores > processes == 1 else 1) for job in jobs)
    # Once, and the workers find it cached.
    compile_kernels(groups=jobs[0].recipe.groups)
    if processes == 1:
        yield from (run_job(job, tick) for job in waiting)
        return
    busy: dict[Any, _Worker] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < processes:
                worker = _Worker()
                busy[worker.pipe] = worker
                worker.give(waiting.popleft())
            for pipe in wait(list(busy), PROGRESS_SECONDS):
                outcome = busy[pipe].take()
                if waiting and not outcome.problem:
                    busy[pipe].give(waiting.popleft())
                else:
                    busy.pop(pipe).end()
                yield outcome
            tick()
    finally:
        for worker in busy.values():
            worker.end()


class _Worker:
    """Unlike in the standard pools, its death costs only the file that it had."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
        if sys.platform != "win32":
            resource_tracker.ensure_running()  # left to start(), it would lift the shelter
        with sheltering_children([signal.SIGINT]):
            self._process.start()
        theirs.close()

    def give(self, job: Job) -> None:
        self._number = job.number
        with suppress(OSError):  # take() reports a death
            self.pipe.send(job)

    def take(self) -> Outcome:
        try:
            outcome: Outcome = self.pipe.recv()
        except (EOFError, OSError):
            return Outcome(
                self._number, problem="its process died; run again, with fewer --jobs if memory is short"
            )
        return outcome

    def end(self) -> None:
        self._process.kill()
        self._process.join(GRACE_SECONDS)
        self.pipe.close()


def _serve(pipe: Connection) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        for job in iter(pipe.recv, None):
            pipe.send(run_job(job))


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def run_on_cluster(jobs: Sequence[Job], scheduler: str, tick: Callable[[], None]) -> Outcomes:
    """A task for each file. Dask runs a task again if its worker dies."""
    with ExitStack() as stack:
        client = connect(scheduler)
        stack.callback(disconnect, client)
        if not client.nthreads():
            log.info("Waiting for a worker; start one with: dask worker %s", scheduler)
        done: queue.Queue[Any] = queue.Queue()
        pending = {client.submit(run_job, job, pure=False): job.number for job in jobs}
        for future in pending:
            future.add_done_callback(done.put)
        while pending:
            with suppress(queue.Empty):
                future = done.get(timeout=PROGRESS_SECONDS)
                yield _outcome_of(future, pending.pop(future))
            tick()


def _outcome_of(future: Any, number: int) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except Exception as error:  # Dask raises many kinds
        return Outcome(number, problem=f"the cluster gave it up ({error!r:.300}); see its logs and run again")
    future.release()  # or it would be made again if its worker died
    return outcome
