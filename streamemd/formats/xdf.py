"""XDF, which LabRecorder writes: one stream gives the samples, and marker streams the annotations."""

import bisect
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.channels import listed, type_named
from streamemd.base.errors import StreamemdError
from streamemd.formats.recording import Annotation
from streamemd.formats.source import Channel, Request, Source, between, no_samples
from streamemd.formats.stamped import Grid

_RATE_TOLERANCE = 0.01
_SIGNAL_TYPES = ("ecg", "eeg", "emg", "eog", "ppg", "accelerometer", "trigger")


class _Stream:
    def __init__(self, loaded: dict[str, Any]) -> None:
        info = loaded["info"]
        self.number, self.name = str(info["stream_id"]), _text(info, "name")
        self.fs, self.width = float(_text(info, "nominal_srate")), int(_text(info, "channel_count"))
        self.values, self.stamps = loaded["time_series"], np.asarray(loaded["time_stamps"], dtype=float)
        self.is_text = _text(info, "channel_format") == "string"
        self.is_signal = not self.is_text and self.fs > 0
        self.is_markers = self.is_text or (self.fs == 0 and self.width == 1)
        self.is_closed = "footer" in loaded
        self.type = type_named(_text(info, "type"))
        self.described = (_child(_child(info, "desc"), "channels") or {}).get("channel", [])

    def __str__(self) -> str:
        rate = "text" if self.is_text else f"{self.fs:g} Hz" if self.fs else "irregular"
        return f"{self.number} {self.name!r} ({self.width} channels, {rate}, {len(self.stamps)} samples)"


def open_xdf(request: Request) -> Source:
    streams, opened, notes = _load(request.path)
    chosen = _choose(request.path, streams, request.stream)
    if not (fs := chosen.fs or request.fs):
        raise StreamemdError(f"Stream {chosen} of {request.path} states no rate. Give it in Hz with --fs.")
    others = [stream for stream in streams if stream is not chosen and len(stream.stamps)]
    if request.stream is None and (left := [str(stream) for stream in others if not stream.is_markers]):
        notes.append(f"Read stream {chosen} and left out {listed(left, 20)}. Choose one with --stream.")
    grid = Grid(chosen.stamps, fs)
    if abs(grid.measured_fs / fs - 1) > _RATE_TOLERANCE:
        notes.append(
            f"Took the stated rate of {fs:g} Hz, but the time stamps give {grid.measured_fs:.4g} Hz: "
            "the rate is wrong, or samples were lost that cannot be placed."
        )
    if grid.steps_back:
        notes.append(f"The time stamps go back {grid.steps_back} times; kept the samples in stored order.")
    described = chosen.described
    if len(described) != chosen.width:
        if described:
            notes.append(f"Left out the labels: there are {len(described)} for {chosen.width} channels.")
        described = [None] * chosen.width
    usual = chosen.type if chosen.type in _SIGNAL_TYPES else ""
    channels = [
        Channel(_text(one, "label"), _text(one, "unit"), fs, grid.length, _text(one, "type") or usual)
        for one in described
    ]

    def fetch(columns: list[int], first: int, stop: int) -> Floats:
        rows = np.full((stop - first, len(columns)), np.nan)
        earliest = bisect.bisect_right(grid.spans, first, key=lambda span: span[1])
        for n in range(earliest, bisect.bisect_left(grid.spans, stop, key=lambda span: span[0])):
            begin, end = max(first, grid.spans[n][0]), min(stop, grid.spans[n][1])
            stored = grid.stored[n] + begin - grid.spans[n][0]
            rows[begin - first : end - first] = chosen.values[stored : stored + end - begin, columns]
        return rows

    annotations = [
        Annotation(onset, 0.0, " ".join(map(str, values)))
        for stream in others
        if stream.is_markers
        for onset, values in zip(grid.seconds(stream.stamps).tolist(), stream.values, strict=True)
    ]
    try:
        began = datetime.fromisoformat(opened) + _lateness(chosen, others) if opened else None
    except (ValueError, OverflowError):
        began = None
        notes.append(f"Left out the start time, {opened[:40]!r}, which is not an ISO 8601 date.")
    gaps = between(grid.spans, grid.length)
    return Source(channels, fetch, lambda _: gaps, lambda: annotations, notes, began)


def _lateness(chosen: _Stream, others: list[_Stream]) -> timedelta:
    """How long after the recording began a stream joined it. The header gives its time only to a second."""
    first = chosen.stamps[0]
    # A stream that does not overlap this one may be on another clock.
    leads = [first - one.stamps[0] for one in others if one.is_signal and one.stamps[-1] >= first]
    return timedelta(seconds=max((lead for lead in leads if lead >= 1), default=0))


def _load(path: Path) -> tuple[list[_Stream], str, list[str]]:
    """The streams, when the recorder opened the file, and notes."""
    import pyxdf

    with path.open("rb") as file:
        if not file.read(4).startswith((b"XDF:", b"\x1f\x8b")):
            raise StreamemdError(f"{path} does not begin like an XDF file. Copy or export it again.")
    with _errors_logged() as errors:
        # pyxdf's own smoothing of the stamps would hide every gap under a second.
        loaded, header = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
    streams, notes = [_Stream(one) for one in loaded], []
    if errors:
        notes.append("The file is damaged or cut short: left out the parts that could not be read.")
    elif not all(stream.is_closed for stream in streams):
        notes.append("The file is cut short, or its recorder did not close it: read what there is.")
    return streams, _text((header or {}).get("info"), "datetime"), notes


def _choose(path: Path, streams: list[_Stream], wanted: str | None) -> _Stream:
    present = f"Its streams are {listed([str(stream) for stream in streams], 20) or 'none'}"
    if wanted is None:
        if signals := [stream for stream in streams if stream.is_signal and len(stream.stamps)]:
            return max(signals, key=lambda stream: len(stream.stamps) * stream.width)
        if any(len(stream.stamps) and not stream.is_text for stream in streams):
            raise StreamemdError(f"{path} has no stream with a rate. {present}. Give --stream and --fs.")
        raise no_samples(path, f". {present}")
    found = [s for s in streams if s.number == wanted] or [s for s in streams if s.name == wanted]
    if len(found) != 1:
        fault = "several streams" if found else "no stream"
        raise StreamemdError(f"{path} has {fault} named {wanted!r}. {present}. Choose one by its number.")
    if found[0].is_text or not len(found[0].stamps):
        raise StreamemdError(f"Stream {wanted} of {path} holds no signal. {present}. Choose another.")
    return found[0]


@contextmanager
def _errors_logged() -> Iterator[list[logging.LogRecord]]:
    """pyxdf skips what is damaged, and says so only in its log."""
    logger, handler = logging.getLogger("pyxdf"), BufferingHandler(2**31)
    handler.setLevel(logging.ERROR)
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)


def _child(element: Any, name: str) -> Any:
    return (element.get(name) or [None])[0] if isinstance(element, dict) else None


def _text(element: Any, name: str) -> str:
    return child.strip() if isinstance(child := _child(element, name), str) else ""
