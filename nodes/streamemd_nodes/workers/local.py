"""Workers as processes on this machine. Run as a module, it is one of them."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress

from streamemd.errors import StreamemdError
from streamemd.groups import Group
from streamemd_nodes.shutdown import GRACE_SECONDS
from streamemd_nodes.workers.link import Link, serve

_CHECK_SECONDS = 1.0


class _Processes(Link):
    def __init__(self, count: int, groups: Sequence[Group], spare: bool) -> None:
        super().__init__("127.0.0.1", groups)
        self.quota = count
        self._most = 2 * count if spare else count
        self.processes = [_spawn(self) for _ in range(count + spare)]

    def add_spare(self) -> None:
        if len(self.workers) == len(self.processes) < self._most:
            self.processes.append(_spawn(self))

    def keep_alive(self, done: threading.Event) -> None:
        while not done.wait(_CHECK_SECONDS):
            for number, process in enumerate(self.processes):
                if process.poll() is not None:
                    _end(process)
                    self.processes[number] = _spawn(self)


@contextmanager
def local_workers(count: int, groups: Sequence[Group], *, spare: bool = False) -> Iterator[Link]:
    """Yields once all are ready. One that dies is replaced.

    With `spare`, one more stands ready, and another once that is taken, up to twice the count.
    """
    with closing(_Processes(count, groups, spare)) as pool:
        done = threading.Event()
        keeper = threading.Thread(target=pool.keep_alive, args=(done,), daemon=True)
        try:
            while len(pool.workers) < len(pool.processes):
                pool.wait(0.1)
                if any(process.poll() is not None for process in pool.processes):
                    raise StreamemdError("a worker process died as it started; try fewer with --workers")
            keeper.start()
            yield pool
        finally:
            done.set()
            if keeper.is_alive():
                keeper.join(GRACE_SECONDS)
            pool.forget_workers()
            for process in pool.processes:
                _end(process)


def _spawn(link: Link) -> subprocess.Popen[bytes]:
    # A session of its own keeps Ctrl-C from it. The key goes by a pipe, which other users cannot list.
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        bufsize=0,
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        start_new_session=True,
    )
    assert process.stdin
    process.stdin.write(f"{link.endpoint} {link.key}\n".encode())
    return process


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    assert process.stdin
    process.stdin.close()
    with suppress(subprocess.TimeoutExpired):  # one that waits on a disk dies only afterwards
        process.wait(GRACE_SECONDS)


def _exit_with_the_node() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    # A service manager may signal every process at once, and the node needs its workers to flush.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if invitation := sys.stdin.readline().split():
        threading.Thread(target=_exit_with_the_node, daemon=True).start()
        serve(*invitation)
