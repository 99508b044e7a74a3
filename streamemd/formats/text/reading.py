"""From a text file to its signals. The text is read once, in blocks, and its numbers go to a store."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.errors import StreamemdError
from streamemd.formats.source import Channel, Source
from streamemd.formats.text import clocks, dialects, parts
from streamemd.formats.text.columns import Column, read_columns, show_columns
from streamemd.formats.text.decoding import read_pieces
from streamemd.formats.text.header import Header
from streamemd.formats.text.layout import Layout, find_layout
from streamemd.formats.text.lines import ONE_LINE, Block, read_blocks
from streamemd.formats.text.placement import Placement
from streamemd.formats.text.preamble import stated_rate
from streamemd.formats.text.roles import assign_roles, only_samples
from streamemd.formats.text.store import Store
from streamemd.formats.text.timing import settle_timing


def read_table(path: Path, given: float | None) -> Source:
    notes: list[str] = []
    try:
        header, blocks = dialects.recognise(path, read_blocks(read_pieces(path, notes), notes))
        with np.errstate(all="ignore"):  # absurd numbers are refused for what they lead to
            return _read(header, blocks, given, notes)
    except StreamemdError as error:
        if ONE_LINE in notes and re.search(r"line \d", str(error)):
            raise StreamemdError(f"{error} Each value of its one long line counts as a line.") from error
        raise


def _read(header: Header, blocks: Iterator[Block], given: float | None, notes: list[str]) -> Source:
    notes += header.notes
    head = next(blocks)
    layout, stated = find_layout(head, header, notes), header.rate
    with suppress(*([StreamemdError] if given else [])):
        stated = stated or stated_rate(head.lines[: layout.first])
    columns, store = read_columns(chain([head], blocks), layout, notes)
    declared = [columns[number] for number in layout.channels]
    store = parts.in_one_unit(store, header, declared, notes)
    show_columns(columns, store)
    if ONE_LINE in notes:
        _refuse_times_between(columns[0].values[:1000])
    slower = _check_counts(header, declared, store, notes)

    roles = assign_roles([column for column in columns if column not in slower], layout.channels, notes)
    store = only_samples(store, columns, roles, notes)
    show_columns(columns, store)
    numbers = [column.number for column in roles.signals]
    _note_missing(store, roles.signals, notes)

    fs, losses = settle_timing(store, roles, given, stated, header, notes)
    losses = parts.with_pauses(losses, store, header, fs, notes)
    placed = Placement(store, losses, len(numbers), fs)
    named = len(numbers) == 1 and not roles.signals[0].label and layout.preamble.label
    labels = [layout.preamble.label] if named else roles.labels
    return Source(
        [
            _channel(label, column, layout, header, float(fs), placed.length)
            for label, column in zip(labels, roles.signals, strict=True)
        ],
        fetch=lambda chosen, first, stop: placed.fetch([numbers[n] for n in chosen], first, stop),
        gaps=lambda chosen: placed.gaps([numbers[n] for n in chosen]),
        annotations=lambda: parts.annotations(store, losses, header, fs),
        notes=notes,
        start_time=header.start_time or clocks.start_time(roles.clocks, layout.preamble.starts, notes),
    )


def _channel(label: str, column: Column, layout: Layout, header: Header, fs: float, length: int) -> Channel:
    kind, unit = next(
        (about for pattern, about in header.kinds.items() if re.match(pattern, label)), ("", "")
    )
    common = "" if header.labels else layout.preamble.unit
    return Channel(label, column.unit or common or unit, fs, length, kind)


def _check_counts(header: Header, declared: list[Column], store: Store, notes: list[str]) -> list[Column]:
    """Hold the rows against the header's counts, and return the channels that end far too early."""
    most = max(header.counts, default=store.length)
    if most != store.length:
        notes.append(f"The header counts {most} samples, but there are {store.length} rows.")
    slower = [
        column
        for column, count in zip(declared, header.counts, strict=False)
        if column.count <= count + 1 < 0.6 * store.length
    ]
    if slower:
        names = ", ".join(column.name for column in slower)
        notes.append(f"Left out channels with fewer samples, which may have a lower rate: {names}.")
    return slower


def _refuse_times_between(values: Floats) -> None:
    for step in range(2, min(9, len(values) // 16)):
        if (np.diff(values[::step]) > 0).all() and (np.diff(values) < 0).sum() > len(values) / step / 2:
            raise StreamemdError(
                f"is one long line, in which one value of every {step} seems to be a time or a count. "
                "Begin a new line at each of those."
            )


def _note_missing(store: Store, signals: list[Column], notes: list[str]) -> None:
    if empty := sum(store.length - column.count for column in signals):
        numbers = [column.number for column in signals]
        lines = (rows[np.isnan(rows[:, numbers]).any(axis=1), -1] for rows in store.blocks())
        line = next((int(found[0]) for found in lines if len(found)), 0)
        notes.append(f"Read cells that hold no finite number as missing: {empty}, from line {line}.")
