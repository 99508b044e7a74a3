"""EDF+C. edfio writes only what is whole in memory."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import chain
from pathlib import Path

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.formats.marked_gaps import ABOUT, GAP, PAUSE
from streamemd.formats.writers import edf_header
from streamemd.formats.writers.ascii import ascii_labels, respellings, to_ascii
from streamemd.formats.writers.description import Description
from streamemd.formats.writers.edf_header import ANNOTATIONS, HIGHEST, LOWEST, YEARS
from streamemd.formats.writers.spool import Spool

_LONGEST_TEXT = 200  # every record must have room for the longest annotation
_CLOCK_BYTES = 24  # the annotation that gives a record's onset


class EdfWriter:
    def __init__(self, stem: Path, description: Description) -> None:
        self._path, self._about = stem.with_suffix(".edf"), description
        self._spool = Spool(stem, len(description.channels))
        self._labels = ascii_labels(description.channels, 16, reserved=[ANNOTATIONS])
        self._units = [to_ascii(unit)[:8] for unit in description.units]
        began = description.start_time
        self._began = began if began and began.year in YEARS else None
        self._offset = Decimal(self._began.microsecond if self._began else 0) / 10**6

    def write(self, block: Floats) -> None:
        self._spool.add(block)

    def finish(self) -> list[str]:
        spool = self._spool
        size, seconds = edf_header.choose_record(self._about.fs, spool.length, len(self._labels))
        fs, records = size / float(seconds), max(math.ceil(spool.length / size), 1)
        padding = records * size - spool.length
        limits = [edf_header.physical_range(*r, w) for r, w in zip(spool.ranges, spool.whole, strict=True)]
        total = longest = 0
        for annotation in self._annotations(fs, padding):
            total, longest = total + len(annotation), max(longest, len(annotation))
        room = 2 * math.ceil((_CLOCK_BYTES + total / records + longest) / 2)
        signals = [(self._labels[n], self._units[n], low, high, size) for n, (low, high) in enumerate(limits)]
        signals.append((ANNOTATIONS, "", "-1", "1", room // 2))
        texts = self._annotation_records(self._annotations(fs, padding), records, seconds, room)
        low, high = np.array(limits, float).T
        steps = (high - low) / (HIGHEST - LOWEST)
        with self._path.open("wb") as file:
            file.write(edf_header.header(self._began, records, seconds, signals))
            for block in spool.blocks(size):
                filled = np.pad(
                    np.where(np.isfinite(block), block, 0), ((0, -len(block) % size), (0, 0)), "edge"
                )
                counts = np.clip(np.rint((filled - low) / steps) + LOWEST, LOWEST, HIGHEST).astype("<i2")
                for record in counts.reshape(-1, size, len(limits)):
                    file.write(record.T.tobytes() + next(texts))
        spool.remove()
        return list(self._notes(fs, padding, steps))

    def _notes(self, fs: float, padding: int, steps: Floats) -> Iterator[str]:
        about = self._about
        yield from respellings("EDF labels", about.channels, self._labels)
        yield from respellings("EDF units", about.units, self._units)
        if fs != about.fs:
            yield f"EDF states the rate of {about.fs!r} Hz as {fs!r}"
        if padding:
            yield f"EDF holds whole records, so {padding} samples pad the end, annotated {PAUSE}"
        if self._spool.has_gaps:
            yield f"EDF has no missing value, so gaps hold the value nearest zero and are annotated {GAP}"
        if about.start_time and not self._began:
            yield f"EDF cannot hold the year {about.start_time.year}, so it states no date"
        if any(len(text) > _LONGEST_TEXT for _, _, text in about.annotations):
            yield f"EDF annotations are cut to {_LONGEST_TEXT} characters"
        for n in np.flatnonzero(self._spool.whole & (steps != 1)).tolist():
            yield f"EDF's 16 bits round the whole numbers of {about.channels[n]!r}; WFDB and NPZ keep them"

    def _annotations(self, fs: float, padding: int) -> Iterator[bytes]:
        gaps = (
            (start / fs, (stop - start) / fs, text)
            for start, stop, channels in self._gaps()
            for text in (
                [GAP]
                if len(channels) == len(self._labels)
                else [GAP + ABOUT + self._labels[n] for n in channels]
            )
        )
        end = [(self._spool.length / fs, padding / fs, PAUSE)] if padding else []
        for onset, duration, text in chain(self._about.annotations, gaps, end):
            lasting = f"\x15{duration:.6f}" if duration > 0 else ""
            plain = re.sub(r"[\x00-\x1f]", " ", text[:_LONGEST_TEXT])
            yield f"{onset + float(self._offset):+.6f}{lasting}\x14{plain}\x14\0".encode(errors="replace")

    def _gaps(self) -> Iterator[tuple[int, int, Sequence[int]]]:
        """Each run of missing samples, with the channels that share it."""
        if not self._spool.has_gaps:
            return
        opened: dict[int, int] = {}
        at, channels = 0, len(self._labels)
        for block in chain(self._spool.blocks(), [np.zeros((1, channels))]):
            before = [[n in opened for n in range(channels)]]
            closed = defaultdict(list)
            for row, n in np.argwhere(np.diff(~np.isfinite(block), axis=0, prepend=before)).tolist():
                if n in opened:
                    closed[opened.pop(n), at + row].append(n)
                else:
                    opened[n] = at + row
            yield from ((*run, sharing) for run, sharing in closed.items())
            at += len(block)

    def _annotation_records(
        self, annotations: Iterator[bytes], records: int, seconds: Decimal, room: int
    ) -> Iterator[bytes]:
        waiting = next(annotations, b"")
        for number in range(records):
            text = f"+{self._offset + number * seconds:f}\x14\x14\0".encode()
            while waiting and len(text) + len(waiting) <= room:
                text, waiting = text + waiting, next(annotations, b"")
            yield text.ljust(room, b"\0")
