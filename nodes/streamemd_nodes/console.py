"""Messages and the status line, on standard error."""

import logging
import shutil
import sys
import time
from contextlib import suppress


class Console(logging.Handler):
    """Prints log messages above a status line that a terminal redraws in place."""

    def __init__(self) -> None:
        super().__init__()
        self._terminal = sys.stderr.isatty()
        self._width_shown = 0
        self._first_status: float | None = None
        self._next_status = 0.0
        self._last_status = ""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"streamemd: {record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        lines = (prefix + record.getMessage()).split("\n")
        self._write("\n".join(map(printable, lines)) + "\n")

    def show_status(self, line: str) -> None:
        if self._terminal:
            line = printable(line)[: shutil.get_terminal_size().columns - 1]
            self._write(line)
            self._width_shown = len(line)
            return
        now = time.monotonic()
        if self._first_status is None:
            self._first_status, self._next_status = now, now + 1.0
        if now >= self._next_status and line != self._last_status:
            self._last_status = line
            self._write(printable(line) + "\n")
            # A log file gets lines often at first, and one a minute in the long run.
            self._next_status = now + min(max(2.0, (now - self._first_status) / 4), 60.0)

    def clear_status(self) -> None:
        self._write("")

    def _write(self, text: str) -> None:
        erase = f"\r{' ' * self._width_shown}\r" if self._width_shown else ""
        self._width_shown = 0
        with suppress(OSError):  # a closed terminal or a full disk must not stop the signal
            sys.stderr.write(erase + text)
            sys.stderr.flush()


def printable(text: str) -> str:
    """Names come from the network, and must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)
