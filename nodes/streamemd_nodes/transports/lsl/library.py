"""Loads pylsl, and what both directions need to know about it."""

from types import ModuleType

from streamemd.errors import StreamemdError

LOSSLESS = "lossless"  # the field of a description that marks a replay

_BUFFERED_SAMPLES = 400_000


def load_pylsl() -> ModuleType:
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError) as error:
        raise StreamemdError(
            "LSL needs the liblsl library, which pylsl could not load; install liblsl and set PYLSL_LIB "
            "to its file, or use a ZeroMQ address such as tcp://127.0.0.1:5556"
        ) from error
    return pylsl


def buffer_seconds(fs: float) -> int:
    """liblsl sizes its buffers in seconds; a fast replay needs a number of samples."""
    return int(min(max(_BUFFERED_SAMPLES / fs, 10), 1e6))
