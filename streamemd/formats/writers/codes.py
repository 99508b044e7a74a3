"""A table of the trigger codes that a format could not hold exactly."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from streamemd.base.arrays import Floats, Indices
from streamemd.formats.writers.csv import as_text, write_rows
from streamemd.formats.writers.description import Description
from streamemd.formats.writers.spool import Spool

_MOST_CHANGES = 0.2  # of the samples; fractions that change more often are an analogue signal, not codes


def save_codes(stem: Path, about: Description, spool: Spool, inexact: Sequence[int]) -> list[str]:
    """A row for each change in a trigger channel among `inexact`. Returns a note, if there are any."""
    columns = [
        n
        for n in sorted(set(inexact) & set(about.triggers))
        if spool.whole[n] or sum(len(at) for at, _ in _changes(spool, n)) <= _MOST_CHANGES * spool.length
    ]
    if not columns:
        return []
    path, labels = stem.with_name(f"{stem.name}_codes.csv"), [about.channels[n] for n in columns]
    write_rows(path, [("time_s", "label", "sample", "code")], ascii_only="".join(labels).isascii())
    for n, label in zip(columns, map(as_text, labels), strict=True):
        for samples, codes in _changes(spool, n):
            texts = ("" if code != code else repr(code).removesuffix(".0") for code in codes.tolist())
            pairs = zip(samples.tolist(), texts, strict=True)
            write_rows(path, ((round(at / about.fs, 6), label, at, text) for at, text in pairs))
    return [f"the exact codes of {', '.join(map(repr, labels))} are in {path.name}"]


def _changes(spool: Spool, column: int) -> Iterator[tuple[Indices, Floats]]:
    first, last = 0, np.nan
    for block in spool.blocks():
        values = block[:, column]
        before = np.append(last, values[:-1])
        changed = np.flatnonzero((values != before) & ~(np.isnan(values) & np.isnan(before)))
        yield first + changed, values[changed]
        first, last = first + len(values), values[-1]
