"""Signals and rows written to files a block at a time, in bounded memory."""

from collections.abc import Callable
from pathlib import Path

from streamemd.formats.writers.csv import CsvWriter
from streamemd.formats.writers.description import Description, SignalWriter
from streamemd.formats.writers.edf import EdfWriter
from streamemd.formats.writers.npz import NpzWriter
from streamemd.formats.writers.wfdb import WfdbWriter

# Each takes a path without its suffix.
WRITERS: dict[str, Callable[[Path, Description], SignalWriter]] = {
    "edf": EdfWriter,
    "wfdb": WfdbWriter,
    "csv": CsvWriter,
    "npz": NpzWriter,
}

__all__ = ["WRITERS", "Description", "SignalWriter"]
