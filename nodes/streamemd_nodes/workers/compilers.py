"""Shares compiling between processes, and shows its progress. Run as a module, it is one of them."""

import gc
import logging
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any

from numba.core import event as numba_events

from streamemd.base.threads import thread_count
from streamemd_nodes.workers.kernel_list import entries_for, from_entry, name_of

log = logging.getLogger(__name__)

_MOST_HELPERS = 3  # each takes some hundred MB, and more would wait for the slowest kernel
_PROGRESS_SECONDS = 1.5
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


class _Compilation(numba_events.Listener):
    """numba calls it only for what is not in the cache, so a warm start says nothing and starts nothing."""

    def __init__(self, kinds: Sequence[str]) -> None:
        self.began: float | None = None
        self.helpers: list[subprocess.Popen[str]] = []
        self._kinds, self._entries = kinds, entries_for(kinds)
        self._names = [entry.split()[0] for entry in self._entries]
        self._done: set[str] = set()
        self._next_progress = 0.0

    def on_start(self, event: Any) -> None:
        if self.began is not None:
            return
        self.began = time.monotonic()
        self._next_progress = self.began + _PROGRESS_SECONDS
        log.info("Compiling for %s (only the first time)...", ", ".join(self._kinds))
        left = self._entries[self._place_of(event) + 1 :][::-1]
        count = min(thread_count(None) - 1, _MOST_HELPERS, len(left))
        for number in range(count):
            with suppress(OSError):  # no process to spare, so it all happens here
                self._start_helper(left[number::count])

    def on_end(self, event: Any) -> None:
        self._done.update(self._entries[: self._place_of(event) + 1])
        if (now := time.monotonic()) >= self._next_progress:
            self._next_progress = now + _PROGRESS_SECONDS
            done, count = len(self._done), len(self._entries)
            log.info("  %d of %d kernels after %.0f s", done, count, now - (self.began or now))

    def _place_of(self, event: Any) -> int:
        name = name_of(event.data["dispatcher"])
        return self._names.index(name) if name in self._names else -1

    def _start_helper(self, entries: Sequence[str]) -> None:
        pipe, command = subprocess.PIPE, [sys.executable, "-P", "-m", __name__]
        helper = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, text=True)
        self.helpers.append(helper)
        assert helper.stdin
        threading.Thread(target=self._follow, args=(helper.stdout,), daemon=True).start()
        with helper.stdin:
            helper.stdin.write("\n".join(entries))

    def _follow(self, finished: IO[str]) -> None:
        with finished:
            for line in finished:
                self._done.add(line.strip())


@contextmanager
def shared_compiling(kinds: Sequence[str]) -> Iterator[None]:
    """Helpers fill the cache from the far end. What they have not done in time is compiled here as usual."""
    compilation = _Compilation(kinds)
    try:
        with numba_events.install_listener("numba:compile", compilation):
            yield
    finally:
        for helper in compilation.helpers:
            helper.kill()
            helper.wait()
    if compilation.began is not None:
        log.info("Compiled in %.1f s.", time.monotonic() - compilation.began)


@contextmanager
def few_collections() -> Iterator[None]:
    """At its usual pace the garbage collector takes a tenth of the compiler's time."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _help() -> None:
    for entry in sys.stdin.read().splitlines():
        try:
            kernel, signature = from_entry(entry)
            kernel.compile(signature)
        except Exception as error:  # the list is out of date
            print(f"{entry}: {error!r}", file=sys.stderr)
        print(entry, flush=True)  # fails, and so ends this process, if nobody waits for it any more


if __name__ == "__main__":
    with few_collections():
        _help()
