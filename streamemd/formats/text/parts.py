"""Joins the parts of a file that each have a header, and places its comments."""

import re
from itertools import pairwise

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.errors import StreamemdError
from streamemd.formats.recording import Annotation
from streamemd.formats.text.columns import Column
from streamemd.formats.text.header import Header
from streamemd.formats.text.placement import MOST_FILLED_VALUES, Losses
from streamemd.formats.text.store import Store

_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "n": 1e-9}


def in_one_unit(store: Store, header: Header, channels: list[Column], notes: list[str]) -> Store:
    """A change of range between parts may change a channel's unit, as from V to mV."""
    scales = np.ones((len(header.parts), store.width))
    for place, part in enumerate(header.parts):
        for column, unit in zip(channels, part.units, strict=True):
            column.unit = column.unit or unit
            if unit and unit != column.unit:
                scales[place, column.number] = _ratio(unit, column, part.line)
    if (scales == 1).all():
        return store
    notes.append("The blocks differ in their units; converted each channel to its first.")
    scaled, lines = Store(store.width), [part.line for part in header.parts]
    for rows in store.blocks():
        scaled.append(rows * scales[np.searchsorted(lines, rows[:, -1], "right") - 1])
    return scaled


def with_pauses(losses: Losses, store: Store, header: Header, fs: float, notes: list[str]) -> Losses:
    """Each part begins when its header says, if that is known, later and near enough."""
    starts = {store.row_at(part.line): part.start for part in header.parts}
    starts.pop(store.length, None)
    if len(starts) < 2:
        return losses
    rows = np.array(list(starts))
    lengths, room = (
        np.diff(losses.places(rows)),
        MOST_FILLED_VALUES / len(header.labels) - losses.counts.sum(),
    )
    pauses: Floats = np.zeros(len(lengths))
    for n, (before, start) in enumerate(pairwise(starts.values())):
        pause = round((start - before).total_seconds() * fs) - lengths[n] if start and before else -1
        pauses[n] = pause if 0 <= pause <= room else np.nan
        room -= np.nan_to_num(pauses[n])
    notes.append(f"Read {len(starts)} blocks; an annotation marks the start of each later one.")
    if unplaced := np.isnan(pauses).sum():
        notes.append(
            f"Joined blocks end to end, as their times are unknown, overlap or lie far apart: {unplaced}."
        )
    return Losses.joined([losses, Losses(rows[1:][pauses > 0], pauses[pauses > 0])])


def annotations(store: Store, losses: Losses, header: Header, fs: float) -> list[Annotation]:
    marks = [(part.line, f"Block {n}") for n, part in enumerate(header.parts[1:], 2)] + header.comments
    rows = np.array([min(store.row_at(line), store.length - 1) for line, _ in marks], dtype=np.int64)
    places = losses.places(rows).tolist()
    return [Annotation(place / fs, 0.0, text) for place, (_, text) in zip(places, marks, strict=True)]


def _ratio(unit: str, column: Column, line: int) -> float:
    one, other = (re.fullmatch("([munµ]?)V", text) for text in (unit, column.unit))
    if not one or not other:
        raise StreamemdError(
            f"has {column.name} in {column.unit} at first, but in {unit} from line {line}. "
            "Export each block to a file of its own."
        )
    return _PREFIXES[one[1]] / _PREFIXES[other[1]]
