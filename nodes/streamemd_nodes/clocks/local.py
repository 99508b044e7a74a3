"""This machine's clock for samples, which is LSL's so that outputs line up with other LSL streams.

`time.monotonic` equals it only on Linux. On macOS they differ by the time asleep, and on Windows before
Python 3.13 it is another clock, with steps of 15.6 ms.
"""

import time
from collections.abc import Callable
from functools import cache


@cache
def _reader() -> Callable[[], float]:
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError):
        return time.perf_counter  # without LSL there is nothing to line up with
    return pylsl.local_clock


def local_clock() -> float:
    return _reader()()
