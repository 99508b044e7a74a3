"""A source made of one array for each channel, for the formats that a library hands over so."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.channels import channel_type, listed
from streamemd.formats.recording import Annotation
from streamemd.formats.source import Channel, Source


@dataclass(frozen=True, eq=False)
class Held:
    """A channel as it is stored. Its values are `stored * scale + offset`."""

    label: str
    unit: str
    fs: float
    stored: Any  # anything that has a length and gives arrays when sliced
    scale: float = 1.0
    offset: float = 0.0
    invalid: int | None = None  # the stored value that stands for a missing sample


def source_of(
    held: Sequence[Held],
    notes: list[str],
    annotations: Sequence[Annotation] = (),
    start_time: datetime | None = None,
) -> Source:
    lengths: dict[float, int] = {}
    for channel in held:
        lengths[channel.fs] = max(lengths.get(channel.fs, 0), len(channel.stored))
    if short := [c.label or f"ch{n}" for n, c in enumerate(held, 1) if len(c.stored) < lengths[c.fs]]:
        notes = [*notes, f"These channels end before the others, and are then missing: {listed(short, 20)}."]

    def fetch(columns: list[int], first: int, stop: int) -> Floats:
        rows = np.full((stop - first, len(columns)), np.nan)
        for column, n in zip(rows.T, columns, strict=True):
            stored = held[n].stored[first:stop]
            column[: len(stored)] = stored.astype(np.float64) * held[n].scale + held[n].offset
            if held[n].invalid is not None:
                column[: len(stored)][stored == held[n].invalid] = np.nan
        return rows

    channels = [Channel(c.label, c.unit, c.fs, lengths[c.fs], channel_type(c.label)) for c in held]
    return Source(channels, fetch, annotations=lambda: [*annotations], notes=notes, start_time=start_time)


def joined_note(joins: Sequence[float]) -> list[str]:
    """Given the seconds at which a recording was resumed."""
    if not joins:
        return []
    return [f"Separate stretches are joined without a gap in {len(joins)} places, first at {joins[0]:g} s."]
