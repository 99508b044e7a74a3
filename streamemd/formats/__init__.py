"""Recordings in files."""

from streamemd.formats.opening import is_recording, open_recording, read
from streamemd.formats.reader import Reader
from streamemd.formats.recording import Annotation, Recording

__all__ = ["Annotation", "Reader", "Recording", "is_recording", "open_recording", "read"]
