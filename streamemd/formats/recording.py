"""What every format is read into."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from streamemd.base.arrays import Floats

Span = tuple[int, int]  # the first sample, and the one after the last


class Annotation(NamedTuple):
    """A label in a file. Times are in seconds, the onset from the first sample that was read."""

    onset: float
    duration: float
    text: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Recording:
    """Channels sampled together.

    Attributes
    ----------
    samples
        ``(samples, channels)`` in physical units; NaN where a sample is missing.
    fs
        The rate in Hz.
    channels, units, types
        A label, a unit and a type (such as "ecg" or "trigger") for each channel; "" where unknown.
    gaps
        ``(first, stop)`` for each break in the recording: ``samples[first:stop]`` is NaN.
    annotations
        ``(onset, duration, text)`` in order of time.
    notes
        What was left out or assumed.
    start_time
        When the first sample was taken, if the file says.
    """

    samples: Floats
    fs: float
    channels: list[str]
    units: list[str]
    types: list[str] = field(default_factory=list)
    gaps: list[Span] = field(default_factory=list)
    annotations: list[Annotation] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    start_time: datetime | None = None
