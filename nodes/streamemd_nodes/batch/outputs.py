"""What is written for one recording. To add an output, add its class to OUTPUTS."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from streamemd.base.arrays import Floats
from streamemd.formats.writers import WRITERS, Description, SignalWriter
from streamemd.formats.writers.csv import TableWriter, as_text, write_rows
from streamemd.formats.writers.wfdb_annotations import BeatAnnotations, WaveAnnotations
from streamemd.pipeline.groups import GroupedPipeline
from streamemd.result import Result
from streamemd_nodes.rate_hint import RateHint
from streamemd_nodes.report.sections import render
from streamemd_nodes.report.subject import Subject
from streamemd_nodes.report.summary import Summary

REPORT = "report.html"


@dataclass(frozen=True)
class Destination:
    folder: Path  # hidden until every output has finished
    source: Path
    format: str
    description: Description
    pipeline: GroupedPipeline
    length: int
    settings: Mapping[str, Any]
    notes: Sequence[str]  # the reader's
    report: bool


class Output(Protocol):
    def write(self, raw: Floats, result: Result) -> None:
        """Take the next input, and what became final with it. The result trails the input."""

    def finish(self) -> list[str]:
        """Complete the files, and say what they could not hold."""


class Signals:
    """A file for each signal, and for each mode."""

    def __init__(self, destination: Destination) -> None:
        self._to = destination
        self._writers: dict[str, SignalWriter] = {}

    def write(self, raw: Floats, result: Result) -> None:
        for name, block in self._signals(result):
            if name not in self._writers:
                self._writers[name] = WRITERS[self._to.format](self._to.folder / name, self._to.description)
            self._writers[name].write(block)

    def finish(self) -> list[str]:
        return [note for writer in self._writers.values() for note in writer.finish()]

    def _signals(self, result: Result) -> Iterator[tuple[str, Floats]]:
        for name in self._to.pipeline.signals:
            signal = getattr(result, name)
            if name == "modes":
                yield from ((f"mode_{n + 1}", signal[..., n]) for n in range(signal.shape[-1]))
            else:
                yield name, signal


class Tables:
    """Beats, lone P waves, triggers, quality, events and the modes' statistics, as the kind has them."""

    def __init__(self, destination: Destination) -> None:
        self._to = destination
        self._writers: dict[str, TableWriter] = {}

    def write(self, raw: Floats, result: Result) -> None:
        for name in self._to.pipeline.tables:
            rows = getattr(result, name)
            if name not in self._writers:
                path = self._to.folder / f"{name}.csv"
                self._writers[name] = TableWriter(path, self._to.description, rows.dtype.names)
            self._writers[name].write(rows)

    def finish(self) -> list[str]:
        if annotations := self._to.description.annotations:
            rows = [(onset, duration, as_text(text)) for onset, duration, text in annotations]
            plain = all(text.isascii() for _, _, text in rows)
            path = self._to.folder / "annotations.csv"
            write_rows(path, [("time_s", "duration_s", "text"), *rows], ascii_only=plain)
        return []


class Beats:
    """WFDB annotations for the record `clean`."""

    def __init__(self, destination: Destination) -> None:
        path, wanted = destination.folder / "clean.qrs", "beats" in destination.pipeline.tables
        self._file = BeatAnnotations(path, destination.description.fs) if wanted else None

    def write(self, raw: Floats, result: Result) -> None:
        if self._file and result.beats is not None:
            self._file.write(result.beats)

    def finish(self) -> list[str]:
        return self._file.finish() if self._file else []


class Waves:
    """The same for the waves' onsets, peaks and offsets."""

    def __init__(self, destination: Destination) -> None:
        path, wanted = destination.folder / "clean.wave", "beats" in destination.pipeline.tables
        self._file = WaveAnnotations(path, destination.description.fs) if wanted else None

    def write(self, raw: Floats, result: Result) -> None:
        if self._file and result.beats is not None and result.lone_p is not None:
            self._file.write(result.beats, result.lone_p)

    def finish(self) -> list[str]:
        return self._file.finish() if self._file else []


class Hints:
    """No file, but a note if the settings look wrong."""

    def __init__(self, destination: Destination) -> None:
        self._hint = RateHint(destination.description.fs, destination.pipeline.species)

    def write(self, raw: Floats, result: Result) -> None:
        self._hint.add(result.quality)

    def finish(self) -> list[str]:
        return [text] if (text := self._hint.text) else []


class Report:
    """A page that shows what was done, if one is wanted."""

    def __init__(self, destination: Destination) -> None:
        self._to, pipeline = destination, destination.pipeline
        subject = Subject(destination.description, destination.length, pipeline.groups, pipeline.species)
        self._summary = Summary(subject) if destination.report else None

    def write(self, raw: Floats, result: Result) -> None:
        if self._summary:
            self._summary.add(raw, result)

    def finish(self) -> list[str]:
        if self._summary:
            self._summary.finish()
            pipeline = self._to.pipeline
            used = {"delay used": f"{pipeline.delay:.3g} s", "ensemble used": pipeline.ensemble}
            page = render(self._summary, self._to.source.name, {**used, **self._to.settings}, self._to.notes)
            (self._to.folder / REPORT).write_text(page, encoding="utf-8")
        return []


OUTPUTS: list[Callable[[Destination], Output]] = [Signals, Tables, Beats, Waves, Hints, Report]
