"""Loads pylsl, and what both directions need to know about it."""

import socket
import time
from collections.abc import Callable
from contextlib import ExitStack
from types import ModuleType

from streamemd.base.errors import StreamemdError

LOSSLESS = "lossless"  # the field of a description that marks a replay

_BUFFERED_SAMPLES = 400_000
_LINGER_SECONDS = 1.0
_FILES_OF_AN_OUTLET = 64  # at most; it takes some for each network interface


def load_pylsl() -> ModuleType:
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError) as error:
        raise StreamemdError(
            "LSL needs the liblsl library, which pylsl could not load; install liblsl and set PYLSL_LIB "
            "to its file, or use a ZeroMQ address such as tcp://127.0.0.1:5556"
        ) from error
    return pylsl


def source_id_of(name: str) -> str:
    return f"streamemd:{socket.gethostname()}:{name}"


def outlet_refusal(name: str) -> StreamemdError:
    """liblsl does not say what it lacked."""
    cure = "it has run out of ports; raise PortRange in lsl_api.cfg"
    try:
        with ExitStack() as opened:
            for _ in range(_FILES_OF_AN_OUTLET):
                opened.enter_context(socket.socket())
    except OSError:
        cure = "this process may open no more files; raise the limit, as with `ulimit -n 16384`"
    return StreamemdError(f"LSL could not open the stream {name!r}: {cure}, or publish over ZeroMQ")


def linger(last_push: float, has_consumers: Callable[[], bool]) -> None:
    """Wait before closing, which discards what has not been sent, and what an inlet has not yet read."""
    while time.monotonic() < last_push + _LINGER_SECONDS and has_consumers():
        time.sleep(0.02)


def buffer_seconds(fs: float) -> int:
    """liblsl sizes its buffers in seconds; a fast replay needs a number of samples."""
    return int(min(max(_BUFFERED_SAMPLES / fs, 10), 1e6))
