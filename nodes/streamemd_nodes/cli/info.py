"""Show what was understood of a recording: rate, channels, units, length and gaps."""

import argparse
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from streamemd_nodes.cli import selection
from streamemd_nodes.cli.printing import print_lines
from streamemd_nodes.console import Console
from streamemd_nodes.text import as_clock

if TYPE_CHECKING:
    from streamemd.formats import Reader

_VALUES_IN_A_BLOCK = 2**18
_MOST_LISTED = 8
_LONGEST_TEXT = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help=selection.FILE_HELP)
    selection.add_arguments(parser)


def main(arguments: argparse.Namespace, console: Console) -> None:
    from streamemd.formats import open_recording

    reader = open_recording(arguments.file, **selection.options(arguments))
    print_lines([*_facts(reader), "", *_channel_table(reader)])


def _facts(reader: "Reader") -> Iterator[str]:
    from streamemd.base.channels import listed

    fs = reader.fs
    spans = [f"{(reader.first + a) / fs:.3f} to {(reader.first + b) / fs:.3f} s" for a, b in reader.gaps]
    lost = sum(stop - first for first, stop in reader.gaps) / fs
    texts = Counter(annotation.text[:_LONGEST_TEXT] for annotation in reader.annotations)
    counts = [f"{text!r} ({count})" for text, count in texts.most_common()]
    offset = f", from {reader.first / fs:.10g} s" if reader.first else ""
    facts = [
        ("File", str(reader.path)),
        ("Rate", f"{fs:.8g} Hz"),
        ("Length", f"{_duration(reader.length / fs)}, {reader.length} samples{offset}"),
        ("Start", str(reader.start_time or "not stated")),
        (
            "Gaps",
            f"{len(spans)}, {_duration(lost)} in all: {listed(spans, _MOST_LISTED)}" if spans else "none",
        ),
        ("Annotations", f"{texts.total()}: {listed(counts, _MOST_LISTED)}" if texts else "none"),
        *(("Note", note) for note in reader.notes),
    ]
    return (f"{name:<13}{value}" for name, value in facts)


def _channel_table(reader: "Reader") -> Iterator[str]:
    """The range of the values shows a wrong unit or a dead channel at a glance."""
    import numpy as np

    width = len(reader.channels)
    least, most, missing = np.full(width, np.nan), np.full(width, np.nan), np.zeros(width, dtype=int)
    at = 0
    for first, stop in [*reader.gaps, (reader.length, reader.length)]:  # a gap may last years
        for block in reader.blocks(max(1, _VALUES_IN_A_BLOCK // width), at, first):
            columns = np.ascontiguousarray(block.T)
            least, most = (
                np.fmin(least, np.fmin.reduce(columns, 1)),
                np.fmax(most, np.fmax.reduce(columns, 1)),
            )
            missing += np.isnan(columns).sum(axis=1)
        missing += stop - first
        at = stop
    rows = [["#", "Channel", "Unit", "Type", "Least", "Most", "Missing"]]
    for n, number in enumerate(reader.numbers):
        limits = ["-" if np.isnan(value) else f"{value:.7g}" for value in (least[n], most[n])]
        named = [reader.channels[n], reader.units[n] or "-", reader.types[n] or "-"]
        rows.append([str(number + 1), *named, *limits, str(missing[n])])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(
            f"{cell:{side}{size}}" for cell, side, size in zip(row, "><<<>>>", widths, strict=True)
        )


def _duration(seconds: float) -> str:
    clock = f" ({as_clock(seconds)})" if round(seconds) >= 60 else ""
    return f"{round(seconds, 3):.12g} s{clock}"
