"""What every format is read into."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamemd.arrays import Floats
from streamemd.errors import StreamemdError


@dataclass(frozen=True, eq=False)
class Recording:
    """Channels sampled together.

    Attributes
    ----------
    samples
        ``(samples, channels)`` in physical units; NaN where a sample is missing.
    fs
        The rate in Hz.
    channels, units
        A label and a unit for each channel. A unit that the file does not state is empty.
    """

    samples: Floats
    fs: float
    channels: list[str]
    units: list[str]


@dataclass(frozen=True, eq=False)
class Channel:
    """One signal of a file, at its own rate."""

    samples: Floats
    fs: float
    label: str
    unit: str


def join_channels(path: Path, channels: Sequence[Channel]) -> Recording:
    """Keep the channels at the rate that holds the most samples, and warn of the others."""
    if not any(len(channel.samples) for channel in channels):
        raise StreamemdError(f"{path} holds no samples. Name the file that holds the signals.")
    counts = Counter(channel.fs for channel in channels)
    fs = max(counts, key=lambda rate: (counts[rate] * rate, rate))
    if not 0 < fs < np.inf:
        raise StreamemdError(f"{path} states a rate of {fs:g} Hz. Correct its header.")
    kept = [channel for channel in channels if channel.fs == fs]
    if others := [f"{channel.label} ({channel.fs:g} Hz)" for channel in channels if channel.fs != fs]:
        message = f"{path} mixes rates: read the channels at {fs:g} Hz and left out {', '.join(others)}."
        warnings.warn(message, stacklevel=3)
    return Recording(
        samples=np.column_stack([channel.samples for channel in kept]).astype(np.float64, copy=False),
        fs=float(fs),
        channels=[channel.label or f"ch{number}" for number, channel in enumerate(kept, 1)],
        units=[channel.unit for channel in kept],
    )
