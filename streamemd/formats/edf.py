"""The European Data Format: EDF, EDF+C, EDF+D and BioSemi's 24-bit BDF."""

import bisect
import math
from contextlib import suppress
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.channels import TRIGGER
from streamemd.base.errors import StreamemdError
from streamemd.formats.edf_records import BDF_MARK, Records
from streamemd.formats.marked_gaps import ABOUT, GAP, PAUSE, with_gaps_at
from streamemd.formats.recording import Span
from streamemd.formats.source import Channel, Request, Source, between, cut_short, no_samples


class _Run(NamedTuple):
    """Records that follow each other without a break."""

    first: int
    records: int
    onset: float  # in seconds from the first record


def looks_like_edf(path: Path) -> bool:
    with path.open("rb") as file:
        header = file.read(256)
    return header.startswith((BDF_MARK, b"0       ")) and header[170:174:3] == b".." and b"\n" not in header


def open_edf(request: Request) -> Source:
    file = _File(request.path)
    source = Source(
        file.channels,
        file.fetch,
        file.gaps,
        cache(lambda: file.records.annotations(file.count, file.origin)),  # gaps may ask for them too
        file.notes,
        file.start_time,
    )
    if not file.records.is_ours:  # elsewhere these words may mean anything
        return source
    marks = (mark for mark in source.annotations() if mark.text.partition(ABOUT)[0] in (GAP, PAUSE))
    return with_gaps_at(source, marks)


class _File:
    def __init__(self, path: Path) -> None:
        self.records = records = Records(path)
        self.notes: list[str] = []
        if not records.has_signals:
            raise no_samples(path, ", only annotations")
        if not 0 < records.duration < math.inf:
            raise StreamemdError(f"{path} gives its records {records.duration:g} s. Correct its header.")
        self.count = self._count()
        head = records.decode(0, 1)
        self._per_record = [signal.samples_per_data_record for signal in head.signals]
        self.origin = (records.onsets(range(1))[0] or 0.0) if records.has_annotations else 0.0
        self._runs = self._find_runs()
        self._spans = {size: self._place(size) for size in set(self._per_record)}
        self._as_stored: set[int] = set()
        self.channels = [self._channel(number, signal) for number, signal in enumerate(head.signals)]
        self.start_time = None
        with suppress(ValueError, IndexError):  # anonymised or malformed
            self.start_time = datetime.combine(head.startdate, head.starttime)

    def fetch(self, columns: list[int], first: int, stop: int) -> Floats:
        size = self._per_record[columns[0]]
        spans, rows = self._spans[size], np.full((stop - first, len(columns)), np.nan)
        numbers = range(
            bisect.bisect_right(spans, first, key=lambda span: span[1]),
            bisect.bisect_left(spans, stop, key=lambda span: span[0]),
        )
        # Each is the first row, the first stored sample and the number of samples.
        parts = []
        for n in numbers:
            begin, end = max(first, spans[n][0]), min(stop, spans[n][1])
            parts.append((begin - first, self._runs[n].first * size + begin - spans[n][0], end - begin))
        if parts:
            record = parts[0][1] // size
            signals = self.records.decode(record, -(-(parts[-1][1] + parts[-1][2]) // size)).signals
            for column, n in enumerate(columns):
                values = signals[n].digital if n in self._as_stored else signals[n].data
                for row, stored, length in parts:
                    rows[row : row + length, column] = values[stored - record * size :][:length]
        return rows

    def gaps(self, columns: list[int]) -> list[Span]:
        spans = self._spans[self._per_record[columns[0]]]
        return between(spans, spans[-1][1])

    def _count(self) -> int:
        records = self.records
        found, stated = records.count, records.stated_count
        if not found:
            raise cut_short(records.path, "it ends before its first whole record of samples")
        if found < stated:
            self.notes.append(f"The file is cut short: it contains {found} records of the {stated} stated.")
        elif found > stated > 0:
            self.notes.append(f"The header states {stated} records, but there are {found}; read them all.")
        elif records.spare_bytes:
            self.notes.append(f"Left out {records.spare_bytes} bytes at the end: a record that is cut short.")
        return found

    def _find_runs(self) -> list[_Run]:
        records, unbroken = self.records, [_Run(0, self.count, 0.0)]
        duration = records.duration
        slack = duration / max(self._per_record) / 2
        if not records.declares_breaks:
            # Some files with breaks call themselves continuous; the last record's time gives them away.
            last = records.onsets(range(self.count - 1, self.count))[0]
            if last is None or abs(late := last - self.origin - (self.count - 1) * duration) <= slack:
                return unbroken
            self.notes.append(f"The file says it is continuous, but its last record is {late:+g} s off.")
            if late < duration:
                return unbroken
            slack = duration / 2
        starts = [(0, 0.0)]
        for number, onset in enumerate(records.onsets(range(self.count))):
            first, began = starts[-1]
            if onset is None or (late := onset - self.origin - began - (number - first) * duration) < -slack:
                fault = "has no time" if onset is None else "begins before the one before it ends"
                raise StreamemdError(
                    f"{records.path} has breaks in time, and record {number + 1} {fault}. Export it again."
                )
            if late > slack:
                starts.append((number, onset - self.origin))
        stops = [first for first, _ in starts[1:]] + [self.count]
        return [_Run(first, stop - first, onset) for (first, onset), stop in zip(starts, stops, strict=True)]

    def _place(self, per_record: int) -> list[Span]:
        """Each run begins at the sample nearest to its time."""
        spans, reached = [], 0
        for run in self._runs:
            first = max(reached, round(run.onset * per_record / self.records.duration))
            reached = first + run.records * per_record
            spans.append((first, reached))
        return spans

    def _channel(self, number: int, signal: Any) -> Channel:
        label, unit = _repaired(signal.label), _repaired(signal.physical_dimension)
        is_status = self.records.is_bdf and label.casefold() == "status"
        # Our own files state a Status's offset, which codes of 24 bits with no sign need.
        if (is_status and not self.records.is_ours) or not _is_calibrated(signal):
            self._as_stored.add(number)  # scaling would spoil a trigger's bits
            unit = ""
            if not is_status:
                self.notes.append(f"{label} has no valid calibration: read its stored integers.")
        length = self._spans[self._per_record[number]][-1][1]
        # Rounded, because 7 samples in 0.035 s are 199.99999999999997 Hz to a float.
        fs = float(f"{signal.sampling_frequency:.14g}")
        return Channel(label, unit, fs, length, TRIGGER if is_status else "")


def _is_calibrated(signal: Any) -> bool:
    try:
        return signal.digital_min != signal.digital_max and abs(signal.physical_max - signal.physical_min) > 0
    except ValueError:
        return False


def _repaired(text: str) -> str:
    """A field that was written in UTF-8 and read as Latin-1."""
    try:
        return text.encode("latin-1").decode().strip()
    except UnicodeError:
        return text.strip()
