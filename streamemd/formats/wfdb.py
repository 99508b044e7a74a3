"""PhysioNet's WFDB records. A plain record is read as a record of one segment."""

import bisect
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.channels import listed
from streamemd.base.errors import StreamemdError
from streamemd.formats.recording import Annotation, Span
from streamemd.formats.source import Channel, Request, Source, between, cut_short, explained, no_samples
from streamemd.formats.wfdb_headers import DEFAULT_FS, DEFAULT_GAIN, Header, read_header, start_time
from streamemd.formats.wfdb_signals import SignalFile, signal_files


@dataclass(frozen=True)
class _Segment:
    header: Header
    files: list[SignalFile]
    first: int  # in frames, each of which holds one or more samples of every channel
    stop: int
    places: dict[int, int]  # where the segment keeps each of the record's channels that it has


def open_wfdb(request: Request) -> Source:
    if request.path.suffix != ".hea":
        raise StreamemdError(f"A WFDB header's name must end in lower-case .hea. Rename {request.path}.")
    top = read_header(request.path)
    record, fs, notes = _Record(top), top.fs or request.fs or DEFAULT_FS, []
    if not (top.fs or request.fs):
        notes.append(f"The header states no rate: took WFDB's default, {fs:g} Hz.")
    channels = [
        Channel(signal.label, unit, fs * signal.per_frame, record.frames * signal.per_frame)
        for signal, unit in zip(record.signals, record.units, strict=True)
    ]
    if uncalibrated := [channels[n].label or f"ch{n + 1}" for n in record.uncalibrated()]:
        notes.append(
            f"The header states no gain for {listed(uncalibrated, 20)}: "
            f"took WFDB's default, {DEFAULT_GAIN:g} steps to the unit."
        )
    began = start_time(top, notes)
    return Source(channels, record.fetch, record.gaps, lambda: _annotations(top.path, fs), notes, began)


class _Record:
    def __init__(self, top: Header) -> None:
        self.signals, self.frames = top.signals, 0
        self._segments: list[_Segment] = []
        self._units: dict[int, str] = {}
        if top.segments:
            self._join_segments(top)
        elif files := signal_files(top):
            self.frames = min(file.frames(top.frames, top.path) for file in files)
            self._segments.append(_Segment(top, files, 0, self.frames, self._places(top)))
        if not self._segments:
            raise no_samples(top.path)
        self.units = [self._units.get(n, signal.unit) for n, signal in enumerate(self.signals)]

    def fetch(self, columns: list[int], first: int, stop: int) -> Floats:
        per_frame = self.signals[columns[0]].per_frame
        low, high = first // per_frame, -(-stop // per_frame)
        rows = np.full(((high - low) * per_frame, len(columns)), np.nan)
        earliest = bisect.bisect_right(self._segments, low, key=lambda segment: segment.stop)
        latest = bisect.bisect_left(self._segments, high, key=lambda segment: segment.first)
        for segment in self._segments[earliest:latest]:
            column_of = {segment.places[n]: at for at, n in enumerate(columns) if n in segment.places}
            begin, end = max(low, segment.first), min(high, segment.stop)
            within = (begin - segment.first, end - segment.first, segment.stop - segment.first)
            for file in segment.files:
                for place, values in file.read([n for n in file.numbers if n in column_of], *within).items():
                    rows[(begin - low) * per_frame : (end - low) * per_frame, column_of[place]] = values
        return rows[first - low * per_frame : stop - low * per_frame]

    def gaps(self, columns: list[int]) -> list[Span]:
        per_frame = self.signals[columns[0]].per_frame
        held = (s for s in self._segments if any(n in s.places for n in columns))
        return between(((s.first * per_frame, s.stop * per_frame) for s in held), self.frames * per_frame)

    def uncalibrated(self) -> list[int]:
        return sorted(
            {n for s in self._segments for n, p in s.places.items() if not s.header.signals[p].gain}
        )

    def _join_segments(self, top: Header) -> None:
        for name, length in top.segments:
            first, self.frames = self.frames, self.frames + length
            if name == "~":
                continue
            part = read_header(top.path.with_name(f"{name}.hea"))
            if part.segments:
                raise StreamemdError(f"The segment {part.path} has segments itself. Name it on its own.")
            self.signals = self.signals or part.signals
            if not length or not (files := signal_files(part)):
                continue
            places = self._places(part)
            self._check_segment(top, part, length, places)
            for file in files:
                file.frames(length, part.path)
            self._segments.append(_Segment(part, files, first, self.frames, places))
        if top.frames not in (0, self.frames):
            raise ValueError(f"its segments add up to {self.frames} samples, not {top.frames}")

    def _check_segment(self, top: Header, part: Header, length: int, places: dict[int, int]) -> None:
        own = {n: part.signals[place] for n, place in places.items()}
        agrees = {
            "rate": part.fs in (0, top.fs or DEFAULT_FS)
            and all(signal.per_frame == self.signals[n].per_frame for n, signal in own.items()),
            "length": part.frames in (0, length),
            "channels": len(own) == len(part.signals),
            "units": all(self._units.setdefault(n, signal.unit) == signal.unit for n, signal in own.items()),
        }
        if faults := [what for what, same in agrees.items() if not same]:
            raise StreamemdError(
                f"The segment {part.path} differs from the rest of {top.path.name} in its "
                f"{' and '.join(faults)}. Name the segments' headers one at a time."
            )

    def _places(self, part: Header) -> dict[int, int]:
        """Channels are matched by label; those that share one, in order."""
        free: dict[str, list[int]] = {}
        for place, signal in enumerate(part.signals):
            free.setdefault(signal.label, []).append(place)
        return {n: free[s.label].pop(0) for n, s in enumerate(self.signals) if free.get(s.label)}


def _annotations(header: Path, fs: float) -> list[Annotation]:
    if not (file := header.with_suffix(".atr")).is_file():
        return []
    import wfdb

    with explained(file):
        if not (content := file.read_bytes()).endswith(b"\0\0"):
            raise cut_short(file, "it lacks its end mark")
        # An absolute path, because wfdb takes some relative ones for cloud addresses.
        marks = wfdb.rdann(str(header.absolute().with_suffix("")), "atr")
    if b"## time resolution" in content:  # or else wfdb gives its own reading of the header's rate
        fs = marks.fs or fs
    return [
        Annotation(sample / fs, 0.0, f"{symbol} {note}".strip("\0 "))
        for sample, symbol, note in zip(marks.sample.tolist(), marks.symbol, marks.aux_note, strict=True)
    ]
