"""Standard output, for the commands that answer there."""

import os
import sys
from collections.abc import Iterable

from streamemd_nodes.console import printable


def print_lines(lines: Iterable[str]) -> None:
    """Neither a label that the encoding lacks nor a pipe that `head` has closed is an error."""
    encoding = sys.stdout.encoding or "utf-8"
    text = "\n".join(map(printable, lines)).encode(encoding, "backslashreplace").decode(encoding)
    try:
        print(text, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes again as it exits
