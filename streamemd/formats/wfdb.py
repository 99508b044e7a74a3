"""PhysioNet's WFDB records. A plain record is read as a record of one segment."""

import bisect
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.errors import StreamemdError
from streamemd.formats.recording import Annotation, Span
from streamemd.formats.source import Channel, Request, Source, between, cut_short, explained, no_samples
from streamemd.formats.wfdb_headers import check_signal_files, header_lines, read_header, record_name


@dataclass(frozen=True)
class _Segment:
    header: Path
    first: int  # in frames, each of which holds one or more samples of every channel
    stop: int
    places: dict[int, int]  # where the segment keeps each of the record's channels that it has
    in_parts: bool


def open_wfdb(request: Request) -> Source:
    header = request.path
    if header.suffix != ".hea":
        raise StreamemdError(f"A WFDB header's name must end in lower-case .hea. Rename {header}.")
    record = _Record(header)
    top, layout = record.top, record.layout
    fs, notes = top.fs, []
    if len(header_lines(header)[0]) < 3:
        fs = request.fs or fs
        notes = [] if request.fs else [f"The header states no rate: took WFDB's default, {fs:g} Hz."]
    channels = [
        Channel(label or "", unit or "", fs * per_frame, record.frames * per_frame)
        for label, unit, per_frame in zip(layout.sig_name, record.units, layout.samps_per_frame, strict=True)
    ]
    has_date = top.base_date is not None and top.base_time is not None
    start_time = datetime.combine(top.base_date, top.base_time) if has_date else None
    return Source(channels, record.fetch, record.gaps, lambda: _annotations(header, fs), notes, start_time)


class _Record:
    def __init__(self, header: Path) -> None:
        self.top = self.layout = top = read_header(header)
        self._segments: list[_Segment] = []
        self._whole: tuple[Path, list[Floats]] | None = None
        if not top.n_sig or top.sig_len == 0:
            raise no_samples(header, ", says its first line")
        if hasattr(top, "seg_name"):
            self._join_segments(header)
            return
        check_signal_files(header, top)
        self.units = top.units
        self.frames = top.sig_len or len(self._read_whole(header)[0]) // top.samps_per_frame[0]
        places = {n: n for n in range(top.n_sig)}
        self._segments.append(_Segment(header, 0, self.frames, places, _reads_in_parts(top)))

    def fetch(self, columns: list[int], first: int, stop: int) -> Floats:
        per_frame = self.layout.samps_per_frame[columns[0]]
        low, high = first // per_frame, -(-stop // per_frame)
        rows = np.full(((high - low) * per_frame, len(columns)), np.nan)
        earliest = bisect.bisect_right(self._segments, low, key=lambda segment: segment.stop)
        latest = bisect.bisect_left(self._segments, high, key=lambda segment: segment.first)
        for segment in self._segments[earliest:latest]:
            if held := {at: segment.places[n] for at, n in enumerate(columns) if n in segment.places}:
                begin, end = max(low, segment.first), min(high, segment.stop)
                signals = self._read(segment, begin - segment.first, end - segment.first)
                for at, place in held.items():
                    rows[(begin - low) * per_frame : (end - low) * per_frame, at] = signals[place]
        return rows[first - low * per_frame : stop - low * per_frame]

    def gaps(self, columns: list[int]) -> list[Span]:
        per_frame = self.layout.samps_per_frame[columns[0]]
        held = (s for s in self._segments if any(n in s.places for n in columns))
        return between(((s.first * per_frame, s.stop * per_frame) for s in held), self.frames * per_frame)

    def _read(self, segment: _Segment, first: int, stop: int) -> list[Floats]:
        import wfdb

        if segment.in_parts:
            # Unsmoothed, a channel with several samples in a frame keeps its true rate.
            return wfdb.rdrecord(record_name(segment.header), first, stop, smooth_frames=False).e_p_signal
        signals, frames = self._read_whole(segment.header), segment.stop - segment.first
        return [signal.reshape(frames, -1)[first:stop].ravel() for signal in signals]

    def _read_whole(self, header: Path) -> list[Floats]:
        import wfdb

        if self._whole is None or self._whole[0] != header:
            self._whole = header, wfdb.rdrecord(record_name(header), smooth_frames=False).e_p_signal
        return self._whole[1]

    def _join_segments(self, header: Path) -> None:
        top, self.frames = self.top, 0
        units: dict[int, str] = {}
        for name, length in zip(top.seg_name, map(int, top.seg_len), strict=True):
            first, self.frames = self.frames, self.frames + length
            if name == "~":
                continue
            path = header.with_name(f"{name}.hea")
            part = read_header(path)
            if self.layout is top:
                self.layout = part
            if not length or not part.n_sig:
                continue
            check_signal_files(path, part)
            places = self._places(part)
            agrees = {
                "rate": part.fs == top.fs
                and all(part.samps_per_frame[p] == self.layout.samps_per_frame[n] for n, p in places.items()),
                "length": part.sig_len in (None, length),
                "channels": len(places) == part.n_sig,
                "units": all(units.setdefault(n, part.units[p]) == part.units[p] for n, p in places.items()),
            }
            if faults := [what for what, same in agrees.items() if not same]:
                raise StreamemdError(
                    f"The segment {path} differs from the rest of {header.name} in its "
                    f"{' and '.join(faults)}. Name the segments' headers one at a time."
                )
            self._segments.append(_Segment(path, first, self.frames, places, _reads_in_parts(part)))
        if not self._segments:
            raise no_samples(header)
        if top.sig_len not in (None, self.frames):
            raise ValueError(f"its segments add up to {self.frames} samples, not {top.sig_len}")
        self.units = [units.get(n, unit) for n, unit in enumerate(self.layout.units)]

    def _places(self, part: Any) -> dict[int, int]:
        """Channels are matched by label; those that share one, in order."""
        free, places = list(part.sig_name), {}
        for n, label in enumerate(self.layout.sig_name):
            if label in free:
                places[n] = free.index(label)
                free[places[n]] = ...
        return places


def _reads_in_parts(record: Any) -> bool:
    """wfdb needs a stated length to read a part, and sums format 8's differences from the wrong value."""
    return record.sig_len is not None and "8" not in record.fmt


def _annotations(header: Path, fs: float) -> list[Annotation]:
    import wfdb

    if not (file := header.with_suffix(".atr")).is_file():
        return []
    with explained(file):
        if not file.read_bytes().endswith(b"\0\0"):
            raise cut_short(file, "it lacks its end mark")
        marks = wfdb.rdann(record_name(header), "atr")
    return [
        Annotation(sample / (marks.fs or fs), 0.0, f"{symbol} {note}".strip("\0 "))
        for sample, symbol, note in zip(marks.sample.tolist(), marks.symbol, marks.aux_note, strict=True)
    ]
