"""The most that a node accepts from outside: well above what real rigs need."""

from streamemd.base.errors import StreamemdError

MAX_MESSAGE_BYTES = 16 * 2**20
MAX_CHANNELS = 4096
MAX_RATE = 1e6
MIN_RATE = 1e-6
MAX_INDEX = 2**53  # exact in a double, which is all that LSL and JavaScript have
MAX_NAME_LENGTH = 256
MAX_STREAMS = 1024
MAX_STREAM_BYTES = 32 * 2**20  # in one stream's queue
MAX_QUEUED_BYTES = 512 * 2**20  # in all the queues of a node


def check_stream_name(name: str) -> str:
    if not 0 < len(name) <= MAX_NAME_LENGTH or not name.isprintable():
        raise StreamemdError(
            f"{name[:40]!r} cannot name a stream; use 1 to {MAX_NAME_LENGTH} printable characters"
        )
    return name
