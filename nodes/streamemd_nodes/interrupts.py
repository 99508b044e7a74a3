"""Ctrl-C and SIGTERM as a request to finish in good order."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event as Flag
from threading import Thread


@contextmanager
def stop_on_interrupt(stop: Flag) -> Iterator[None]:
    """The first signal sets the flag; a second raises KeyboardInterrupt."""

    def handle(number: int, frame: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        # The code that was interrupted may be inside stop.wait(), holding the lock that set() needs.
        Thread(target=stop.set).start()

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
