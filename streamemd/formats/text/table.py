"""From a text file to its signals."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from streamemd.base.arrays import Floats, Indices
from streamemd.base.errors import StreamemdError
from streamemd.formats.source import Channel, Request, Source, blank_stretches

_MOST_FILLED_VALUES = 50_000_000  # a wrong stamp must not fill the memory with NaN


def open_text(request: Request) -> Source:
    """A rate in the request overrides whatever the file says."""
    try:
        return _read(request.path, request.fs)
    except StreamemdError as error:
        raise StreamemdError(f"{request.path} {error}") from error.__cause__


def _read(path: Path, given: float | None) -> Source:
    # These load pandas, which no other format needs.
    from streamemd.formats.text import clocks, columns, decoding, layout, preamble, roles, timing

    notes: list[str] = []
    lines = decoding.read_lines(path, notes)
    table = layout.find_layout(lines, notes)
    found, line_of = columns.read_columns(lines, table, notes)
    stated = None
    with suppress(*([StreamemdError] if given else [])):
        stated = preamble.stated_rate(lines[: table.rows[0]])
    if skipped := table.rows[-1] - table.rows[0] + 1 - len(table.rows):
        notes.append(f"Skipped blank or comment lines between rows: {skipped}.")
    del lines

    cast = roles.assign_roles(found, notes)
    keep = roles.rows_of_samples(found, cast)
    if not keep.all():
        notes.append(f"Skipped rows without samples: {np.sum(~keep)}, from line {line_of[keep.argmin()]}.")
        line_of = line_of[keep]
        for column in found:
            column.keep(keep)
    values = np.column_stack([column.values for column in cast.signals])
    if empty := np.isnan(values).sum():
        line = line_of[np.isnan(values).any(axis=1).argmax()]
        notes.append(f"Read cells that hold no finite number as missing: {empty}, from line {line}.")

    fs, places = timing.settle_timing(cast, given, stated, line_of, notes)
    samples = _spread(values, places, fs, line_of)
    named = len(cast.signals) == 1 and not cast.signals[0].label and table.preamble.label
    labels = [table.preamble.label] if named else cast.labels
    return Source(
        [
            Channel(label, column.unit or table.preamble.unit, float(fs), len(samples))
            for label, column in zip(labels, cast.signals, strict=True)
        ],
        fetch=lambda chosen, first, stop: samples[first:stop, chosen],
        gaps=lambda chosen: blank_stretches(samples[:, chosen]),
        notes=notes,
        start_time=clocks.start_time(cast.clocks) or table.preamble.start_time,
    )


def _spread(values: Floats, places: Indices, fs: float, line_of: Indices) -> Floats:
    missing = int(places[-1]) + 1 - len(values)
    if not missing:
        return values
    if missing * values.shape[1] > max(_MOST_FILLED_VALUES, values.size):
        steps = np.diff(places)
        raise StreamemdError(
            f"jumps ahead by {steps.max() / fs:g} s in line {line_of[steps.argmax() + 1]}, too far to fill "
            "as a gap. Correct that line, or split the file there."
        )
    samples = np.full((places[-1] + 1, values.shape[1]), np.nan)
    samples[places] = values
    return samples
