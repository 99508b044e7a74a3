"""Gaps that a file holds as ordinary values, and marks by annotations in MNE's manner."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.formats.recording import Annotation, Span
from streamemd.formats.source import Source, between

PAUSE, GAP = "BAD_ACQ_SKIP", "BAD_gap"
ABOUT = "@@"  # before the label of the one channel that an annotation is about


def with_gaps_at(source: Source, marks: Iterable[Annotation]) -> Source:
    """The source with NaN under each mark. Those that are about every channel are listed as gaps."""
    marked = [(onset, onset + duration, text.partition(ABOUT)[2]) for onset, duration, text in marks]
    if not marked:
        return source
    times, labels = np.array([mark[:2] for mark in marked]), [mark[2] for mark in marked]

    def spans(columns: list[int]) -> list[Span]:
        channel = source.channels[columns[0]]
        return [(a, b) for a, b in np.rint(times * channel.fs).clip(0, channel.length).astype(int).tolist()]

    def fetch(columns: list[int], first: int, stop: int) -> Floats:
        rows = source.fetch(columns, first, stop)
        for (begin, end), label in zip(spans(columns), labels, strict=True):
            if begin < stop and end > first:
                hit = [label in ("", source.channels[n].label) for n in columns]
                rows[max(begin - first, 0) : end - first, hit] = np.nan
        return rows

    def gaps(columns: list[int]) -> list[Span]:
        length = source.channels[columns[0]].length
        shared = [span for span, label in zip(spans(columns), labels, strict=True) if not label]
        lasting = sorted((a, b) for a, b in [*source.gaps(columns), *shared] if a < b)
        return between(between(lasting, length), length)  # merges those that overlap

    return replace(source, fetch=fetch, gaps=gaps)
