"""Recordings in files."""

from streamemd.formats.reader import read
from streamemd.formats.recording import Recording

__all__ = ["Recording", "read"]
