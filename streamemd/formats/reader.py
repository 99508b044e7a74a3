"""A choice of channels and a time range from a file of any format."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from pathlib import Path

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.channels import channel_type
from streamemd.base.checks import whole
from streamemd.base.errors import StreamemdError
from streamemd.formats.choice import main_group, named_group
from streamemd.formats.recording import Annotation, Recording
from streamemd.formats.source import Source, explained, no_samples

_VALUES_AT_ONCE = 2**20
# A gap takes no room in a file, but 8 bytes a value in memory, so one wrong time stamp could fill that.
_GAP_BYTES_OF_ANY_FILE = 2**26
_GAP_VALUES_FOR_EACH_RECORDED = 200
_MOST_GAP_BYTES = 2**30  # unless most of what is read was recorded


class Reader:
    """Has the attributes of a `Recording`, with `length` and `blocks` in place of its samples.

    `first` is the number in the file of the first sample, and `numbers` are the channels' places in it,
    both from 0. No file stays open, so there is nothing to close.
    """

    def __init__(
        self,
        path: Path,
        source: Source,
        channels: str | Sequence[str] | None = None,
        start: float | None = None,
        stop: float | None = None,
    ) -> None:
        self.path, self._source = path, source
        present = [replace(c, label=c.label or f"ch{n}") for n, c in enumerate(source.channels, 1)]
        if not any(channel.length for channel in present):
            raise no_samples(path)
        for channel in present:
            if not 0 < channel.fs < math.inf:
                raise StreamemdError(f"{path} states a rate of {channel.fs:g} Hz. Correct its header.")
        self.numbers, notes = (
            main_group(present) if channels is None else (named_group(present, channels), [])
        )
        chosen = [present[n] for n in self.numbers]
        self.fs = float(chosen[0].fs)
        self.channels = [channel.label for channel in chosen]
        self.units = [channel.unit for channel in chosen]
        self.types = [channel_type(channel.label, channel.type) for channel in chosen]
        self.notes = [*source.notes, *notes]

        total = chosen[0].length
        self.first, end = self._range(start, stop, total)
        self.length = end - self.first
        self._reaches_end = end == total
        gaps = source.gaps(self.numbers)
        self._recorded = total - sum(after - first for first, after in gaps)
        self.gaps = [
            (max(first - self.first, 0), min(after, end) - self.first)
            for first, after in gaps
            if first < end and after > self.first
        ]
        self.start_time = source.start_time and source.start_time + timedelta(seconds=self.first / self.fs)
        # Formats interleave their channels, so those left out are read too.
        self._step = max(1, int(_VALUES_AT_ONCE * self.fs / sum(channel.fs for channel in present)))

    @cached_property
    def annotations(self) -> list[Annotation]:
        """Read when first asked for. If they are damaged there are none, and a note says why."""
        try:
            with explained(self.path):
                found = sorted(self._source.annotations(), key=lambda annotation: annotation.onset)
        except StreamemdError as error:
            self.notes.append(f"Left out the annotations: {error}")
            return []
        start = self.first / self.fs
        stop = math.inf if self._reaches_end else (self.first + self.length) / self.fs
        if not self.first:
            return [annotation for annotation in found if annotation.onset < stop]
        return [
            Annotation(max(onset - start, 0.0), duration - max(start - onset, 0.0), text)
            for onset, duration, text in found
            if onset < stop and (onset >= start or onset + duration > start)
        ]

    def blocks(self, size: int, first: int = 0, stop: int | None = None) -> Iterator[Floats]:
        """`(size, channels)` arrays, the last perhaps shorter. `first` and `stop` count samples."""
        size, first = whole("size", size, 1), whole("first", first, 0, self.length)
        end = self.length if stop is None else whole("stop", stop, first, self.length)
        step = size * max(1, self._step // size)
        pieces = (self._rows(at, min(at + step, end)) for at in range(first, end, step))
        return (piece[at : at + size] for piece in pieces for at in range(0, len(piece), size))

    def read(self) -> Recording:
        """Everything at once."""
        self._refuse_vast_gaps()
        samples, annotations = self._rows(0, self.length), self.annotations
        return Recording(
            samples=samples,
            fs=self.fs,
            channels=self.channels,
            units=self.units,
            types=self.types,
            gaps=self.gaps,
            annotations=annotations,
            notes=self.notes,
            start_time=self.start_time,
        )

    def _refuse_vast_gaps(self) -> None:
        missing = sum(stop - first for first, stop in self.gaps)
        size = 8 * missing * len(self.channels)
        dwarf_the_file = (
            size > _GAP_BYTES_OF_ANY_FILE and missing > _GAP_VALUES_FOR_EACH_RECORDED * self._recorded
        )
        if dwarf_the_file or (size > _MOST_GAP_BYTES and missing > self.length / 2):
            raise StreamemdError(
                f"{self.path} has {missing / self.fs:.0f} s of gaps, which would take {size / 2**20:.0f} MiB "
                f"of memory as NaN, and {self._recorded / self.fs:g} s of samples. A time stamp may be "
                "wrong. Choose a time range with start= and stop=; `streamemd info` lists the gaps."
            )

    def _rows(self, first: int, stop: int) -> Floats:
        with explained(self.path):
            rows = np.empty((stop - first, len(self.numbers)))
            for at in range(0, len(rows), self._step):
                part, begin = rows[at : at + self._step], self.first + first + at
                values = self._source.fetch(self.numbers, begin, begin + len(part))
                if values.shape != part.shape:
                    raise EOFError(f"samples are missing after {begin / self.fs:g} s")
                part[:] = values
        return rows

    def _range(self, start: float | None, stop: float | None, total: int) -> tuple[int, int]:
        def sample_at(seconds: float) -> int:  # the first at or after that time, forgiving rounding
            return math.ceil(min(seconds * self.fs - 1e-6, total))

        first, end = sample_at(start or 0), total if stop is None else sample_at(stop)
        if first >= total:
            raise StreamemdError(
                f"{self.path} lasts {total / self.fs:g} s, so nothing starts at {start:g} s. Start earlier."
            )
        if end <= first:
            raise StreamemdError(f"no sample lies from {start or 0:g} s to {stop:g} s; stop after the start")
        return first, end
