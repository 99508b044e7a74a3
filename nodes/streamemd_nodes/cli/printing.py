"""Standard output, for the commands that answer there."""

import errno
import os
import sys
from collections.abc import Iterable
from typing import TextIO

from streamemd_nodes.console import printable

_NO_READER = (errno.EPIPE, errno.EINVAL, errno.EIO)  # a closed pipe, the same on Windows, a closed terminal


def print_lines(lines: Iterable[str]) -> None:
    """Neither a label that the encoding lacks nor a pipe that `head` has closed is an error."""
    encoding = sys.stdout.encoding or "utf-8"
    text = "\n".join(map(printable, lines)).encode(encoding, "backslashreplace").decode(encoding)
    try:
        print(text, flush=True)
    except OSError as error:
        if error.errno not in _NO_READER:
            raise
        _discard(sys.stdout)


def flush_messages() -> None:
    """Messages that a closed terminal cannot take must not change the exit status."""
    try:
        sys.stderr.flush()
    except OSError:
        _discard(sys.stderr)


def _discard(stream: TextIO) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # Python flushes again as it exits
