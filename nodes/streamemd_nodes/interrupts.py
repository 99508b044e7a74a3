"""Ctrl-C, SIGTERM and a closed terminal as a request to finish in good order, which only the parent hears."""

import signal
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from threading import Event as Flag
from threading import Thread

# SIGBREAK is Ctrl-Break on Windows, which has no SIGHUP.
STOP_SIGNALS: tuple[signal.Signals, ...] = tuple(
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
)
_HANG_UP = getattr(signal, "SIGHUP", None)


@contextmanager
def stop_on_interrupt(stop: Flag) -> Iterator[None]:
    """The first signal sets the flag; a second raises KeyboardInterrupt, unless it is a hang-up."""

    def handle(number: int, frame: object) -> None:
        if not stop.is_set():
            # The code that was interrupted may be inside stop.wait(), holding the lock that set() needs.
            Thread(target=stop.set).start()
        elif number != _HANG_UP:  # a closing terminal and its shell each send one
            raise KeyboardInterrupt

    before = {
        number: signal.signal(number, handle)
        for number in STOP_SIGNALS
        if number != _HANG_UP or signal.getsignal(number) != signal.SIG_IGN  # as under nohup
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def sheltering_children(numbers: Collection[signal.Signals]) -> Iterator[None]:
    """Processes started inside never get these signals, not even while they import. On Windows: Ctrl-C."""
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
        try:
            yield
        finally:
            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
    else:
        before = signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
