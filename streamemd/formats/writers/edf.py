"""EDF+C, with BDF+C beside it where whole numbers need 24 bits. edfio writes only what is whole in memory."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.formats.marked_gaps import ABOUT, GAP, PAUSE
from streamemd.formats.writers import edf_header, units
from streamemd.formats.writers.ascii import ascii_labels, respellings, to_ascii
from streamemd.formats.writers.codes import save_codes
from streamemd.formats.writers.description import Description
from streamemd.formats.writers.edf_header import BDF, EDF, YEARS, Signal, Variant
from streamemd.formats.writers.spool import Spool
from streamemd.formats.writers.units import Unit

_LONGEST_TEXT = 200  # every record must have room for the longest annotation
_CLOCK_BYTES = 24  # the annotation that gives a record's onset


class _Scale(NamedTuple):
    """How a variant holds each channel."""

    variant: Variant
    limits: list[tuple[str, str]]
    lows: Floats
    steps: Floats
    exact: Flags


class EdfWriter:
    def __init__(self, stem: Path, description: Description) -> None:
        self._stem, self._about = stem, description
        self._spool = Spool(stem, len(description.channels), description.triggers)
        self._labels = ascii_labels(description.channels, 16, reserved=[EDF.annotations, BDF.annotations])
        self._units = [
            units.in_common_volts(units.fitted(unit, lambda text: len(text) <= 8))
            for unit in description.units
        ]
        began = description.start_time
        self._began = began if began and began.year in YEARS else None
        self._offset = Decimal(self._began.microsecond if self._began else 0) / 10**6

    def write(self, block: Floats) -> None:
        self._spool.add(block)

    def finish(self) -> list[str]:
        about, spool = self._about, self._spool
        is_code = spool.whole & np.isin(np.arange(len(self._labels)), about.triggers)
        for n in np.flatnonzero(is_code).tolist():
            if units.is_voltage(self._units[n]):  # MNE would make the code 3 into 0.000003
                self._units[n] = Unit("")
        whole = spool.whole & [unit.factor == 1 for unit in self._units]
        size, seconds = edf_header.choose_record(about.fs, spool.length, len(self._labels))
        notes = list(self._notes(size / float(seconds), self._records(size) * size - spool.length))

        narrow, wide = self._scale(EDF, whole), self._scale(BDF, whole)
        # Rounding would turn each code into another. BioSemi keeps its codes in the low bits.
        masked, widened = is_code & ~narrow.exact, wide.exact & ~narrow.exact
        self._save(self._scale(EDF, whole, masked), size, seconds, masked)
        if widened.any():  # beside the EDF file, which programs expect by its name
            self._save(wide, size, seconds)
        for n in np.flatnonzero(whole & ~narrow.exact).tolist():
            fault = "holds only the low 16 bits" if masked[n] else "rounds the whole numbers"
            cure = f"{self._stem.name}.bdf holds them all exactly" if widened[n] else "NPZ and CSV keep them"
            notes.append(f"EDF {fault} of {about.channels[n]!r}; {cure}")
        notes += save_codes(self._stem, about, spool, np.flatnonzero(~narrow.exact & ~wide.exact).tolist())
        spool.remove()
        return notes

    def _records(self, size: int) -> int:
        return max(math.ceil(self._spool.length / size), 1)

    def _scale(self, variant: Variant, whole: Flags, masked: Flags | None = None) -> _Scale:
        ranges = np.sort(np.array(self._spool.ranges) * [[unit.factor] for unit in self._units])
        if masked is not None:
            ranges[masked] = 0, 2**16 - 1
        limits = [
            edf_header.physical_range(variant, low, high, is_whole)
            for (low, high), is_whole in zip(ranges.tolist(), whole.tolist(), strict=True)
        ]
        lows, highs = np.array(limits, float).T
        steps = (highs - lows) / (variant.highest - variant.lowest)
        return _Scale(variant, limits, lows, steps, whole & (steps == 1))

    def _save(self, scale: _Scale, size: int, seconds: Decimal, masked: Flags | None = None) -> None:
        variant, fs, records = scale.variant, size / float(seconds), self._records(size)
        padding = records * size - self._spool.length
        total = longest = 0
        for annotation in self._annotations(fs, padding):
            total, longest = total + len(annotation), max(longest, len(annotation))
        room = math.ceil((_CLOCK_BYTES + total / records + longest) / variant.width)
        signals = [
            Signal(label, _lost_unit(given, unit), unit.symbol, low, high, size)
            for label, given, unit, (low, high) in zip(
                self._labels, self._about.units, self._units, scale.limits, strict=True
            )
        ]
        signals.append(Signal(variant.annotations, "", "", "-1", "1", room))
        marks = self._annotations(fs, padding)
        texts = self._annotation_records(marks, records, seconds, room * variant.width)
        factors = np.array([unit.factor for unit in self._units])
        with self._stem.with_suffix(f".{variant.name.lower()}").open("wb") as file:
            file.write(edf_header.header(variant, self._began, records, seconds, signals))
            for block in self._spool.blocks(size):
                values = np.where(np.isfinite(block), block, 0) * factors
                if masked is not None:
                    values[:, masked] = np.rint(values[:, masked]) % 2**16
                for record in _stored(np.pad(values, ((0, -len(block) % size), (0, 0)), "edge"), scale, size):
                    file.write(record.tobytes() + next(texts))

    def _notes(self, fs: float, padding: int) -> Iterator[str]:
        about = self._about
        yield from respellings("EDF labels", about.channels, self._labels)
        yield from units.changes("EDF", about, self._units)
        if fs != about.fs:
            yield f"EDF states the rate of {about.fs!r} Hz as {fs!r}"
        if padding:
            yield f"EDF holds whole records, so {padding} samples pad the end, annotated {PAUSE}"
        if self._spool.has_gaps:
            yield f"EDF has no missing value, so gaps hold the value nearest zero and are annotated {GAP}"
        if about.start_time and not self._began:
            yield f"EDF cannot hold the year {about.start_time.year}, so it states no date"
        else:
            yield from about.dropped_zone("EDF")
        if any(len(text) > _LONGEST_TEXT for _, _, text in about.annotations):
            yield f"EDF annotations are cut to {_LONGEST_TEXT} characters"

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


def _stored(values: Floats, scale: _Scale, size: int) -> np.ndarray:
    """The bytes of each record."""
    _, _, width, lowest, highest = scale.variant
    counts = np.clip(np.rint((values - scale.lows) / scale.steps) + lowest, lowest, highest)
    by_record = counts.reshape(-1, size, values.shape[1]).transpose(0, 2, 1)
    if width == 2:
        return by_record.astype("<i2", order="C")
    return by_record.astype("<i4", order="C").view(np.uint8).reshape(len(by_record), -1, 4)[..., :width]


def _lost_unit(given: str, written: Unit) -> str:
    """For the transducer's field, which has room for a unit that its own field cannot hold."""
    text = f"unit: {to_ascii(given)}"
    return text if given and not written.symbol and len(text) <= 80 else ""
