"""Workers as processes on this machine. Run as a module, it is one of them."""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress

from streamemd.base.errors import StreamemdError
from streamemd_nodes.interrupts import STOP_SIGNALS, sheltering_children
from streamemd_nodes.shutdown import GRACE_SECONDS
from streamemd_nodes.workers.jobs import GroupFields
from streamemd_nodes.workers.link import Link, serve
from streamemd_nodes.workers.watchdog import Watchdog

log = logging.getLogger(__name__)

_CHECK_SECONDS = 1.0


class _Process(subprocess.Popen[bytes]):
    def __init__(self, link: Link) -> None:
        self.name = uuid.uuid4().hex  # on Windows the pid may be that of a launcher
        # A service manager may signal every process at once, and the node needs its workers to flush.
        with sheltering_children(STOP_SIGNALS):
            super().__init__(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                bufsize=0,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        assert self.stdin
        with suppress(OSError):  # it has died already, and will be replaced
            # The key goes by a pipe, which other users cannot list.
            self.stdin.write(f"{link.endpoint} {link.key} {self.name}\n".encode())

    def end(self) -> None:
        self.kill()
        assert self.stdin
        self.stdin.close()
        with suppress(subprocess.TimeoutExpired):  # one that waits on a disk dies only afterwards
            self.wait(GRACE_SECONDS)


class _Processes(Link):
    shares_cache = True

    def __init__(self, count: int, groups: Sequence[GroupFields], spare: bool) -> None:
        super().__init__("127.0.0.1", groups)
        self.quota = count
        self._most = 2 * count if spare else count
        self.processes = [_Process(self) for _ in range(count + spare)]
        self._watchdog = Watchdog(time.monotonic())

    def add_spare(self) -> None:
        if len(self.workers) == len(self.processes) < self._most:
            self.processes.append(_Process(self))

    def failed(self) -> list[_Process]:
        """The processes that have died or stopped."""
        processes = {process.name: process for process in self.processes}
        stopped = self._watchdog.stopped(processes, self.connections, time.monotonic())
        return [one for one in processes.values() if one.poll() is not None or one.name in stopped]

    def keep_alive(self, done: threading.Event) -> None:
        while not done.wait(_CHECK_SECONDS):
            for process in self.failed():
                if process.poll() is None:
                    log.warning(
                        "worker process %d stopped answering and is replaced; it was suspended, as by "
                        "SIGSTOP or a debugger, or the machine is short of memory",
                        process.pid,
                    )
                process.end()
                with suppress(OSError):  # no memory or descriptor to spare; the next check tries again
                    self.processes[self.processes.index(process)] = _Process(self)


@contextmanager
def local_workers(count: int, groups: Sequence[GroupFields], *, spare: bool = False) -> Iterator[Link]:
    """Yields once all are ready. One that dies or stops is replaced.

    With `spare`, one more stands ready, and another once that is taken, up to twice the count.
    """
    with closing(_Processes(count, groups, spare)) as pool:
        done = threading.Event()
        keeper = threading.Thread(target=pool.keep_alive, args=(done,), daemon=True)
        try:
            while len(pool.workers) < len(pool.processes):
                pool.wait(0.1)
                if pool.failed():
                    raise StreamemdError(
                        "a worker process died as it started, or hung; try fewer with --workers"
                    )
            keeper.start()
            yield pool
        finally:
            done.set()
            if keeper.is_alive():
                keeper.join(GRACE_SECONDS)
            pool.forget_workers()
            for process in pool.processes:
                process.end()


def _exit_with_the_node(pipe: int) -> None:
    os.read(pipe, 1)
    os._exit(0)


def _serve_the_node() -> None:
    for number in STOP_SIGNALS:  # Windows has no shelter from Ctrl-Break
        signal.signal(number, signal.SIG_IGN)
    if invitation := sys.stdin.readline().split():
        # On Windows, loading a library can hang while a thread waits on standard input itself.
        pipe = os.dup(0)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        threading.Thread(target=_exit_with_the_node, args=(pipe,), daemon=True).start()
        serve(*invitation)


if __name__ == "__main__":
    _serve_the_node()
