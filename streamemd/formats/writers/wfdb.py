"""WFDB records. The wfdb package writes only what is whole in memory."""

import re
from pathlib import Path

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.formats.writers import units
from streamemd.formats.writers.ascii import ascii_labels, respellings
from streamemd.formats.writers.codes import save_codes
from streamemd.formats.writers.description import Description
from streamemd.formats.writers.spool import Spool
from streamemd.formats.writers.wfdb_atr import write_atr

_LONGEST_LABEL = 80
_LARGEST_BASELINE = 2e9  # the C library keeps it in 32 bits
_UNIT = re.compile(r"[\w^\-?%/]{0,40}")  # the wfdb package misreads a header with any other character
_NO_UNIT = "NU"  # with none, every reader would assume millivolts


class WfdbWriter:
    """Format 16, or 32 where a channel of whole numbers would not otherwise stay exact."""

    def __init__(self, stem: Path, description: Description) -> None:
        self._stem, self._about = stem, description
        self._spool = Spool(stem, len(description.channels), description.triggers)

    def write(self, block: Floats) -> None:
        self._spool.add(block)

    def finish(self) -> list[str]:
        about, spool = self._about, self._spool
        ranges = list(zip(spool.ranges, spool.whole, strict=True))
        bits = 32 if any(whole and high - low > 2**16 - 4 for (low, high), whole in ranges) else 16
        gains, baselines = zip(*(_scale(*span, whole, bits) for span, whole in ranges), strict=True)
        first, sums = self._write_samples(np.array(gains), np.array(baselines), bits)
        labels = ascii_labels(about.channels, _LONGEST_LABEL)
        spelt = [units.fitted(unit, _UNIT.fullmatch) for unit in about.units]
        for n in about.triggers:
            if spelt[n].factor != 1:  # codes are never scaled
                spelt[n] = units.Unit("")
        stated = [
            f"{gain / unit.factor!r}({baseline})/{unit.symbol or _NO_UNIT}"
            for gain, baseline, unit in zip(gains, baselines, spelt, strict=True)
        ]
        began = f" {about.start_time:%H:%M:%S.%f %d/%m/%Y}".replace(".000000", "") if about.start_time else ""
        lines = [f"{self._stem.name} {len(labels)} {decimal(about.fs)} {spool.length}{began}"] + [
            f"{self._stem.name}.dat {bits} {stated[n]} {bits} 0 {first[n]} {sums[n]} 0 {label}"
            for n, label in enumerate(labels)
        ]
        self._stem.with_suffix(".hea").write_bytes("\n".join([*lines, ""]).encode())
        inexact = [n for n, (_, whole) in enumerate(ranges) if not whole or gains[n] != 1]
        notes = [
            *respellings("WFDB labels", about.channels, labels),
            *units.changes("WFDB", about, spelt, _NO_UNIT),
            *about.dropped_zone("WFDB"),
            *save_codes(self._stem, about, spool, inexact),
            *write_atr(self._stem, about),
        ]
        spool.remove()
        return notes

    def _write_samples(self, gains: Floats, baselines: Floats, bits: int) -> tuple[list[int], list[int]]:
        """Returns each channel's first value and checksum."""
        first: list[int] = []
        sums = np.zeros(len(gains), np.int16)
        with self._stem.with_suffix(".dat").open("wb") as file:
            for block in self._spool.blocks():
                counts = np.where(np.isfinite(block), np.rint(block * gains) + baselines, -(2 ** (bits - 1)))
                digital = counts.astype(f"<i{bits // 8}")
                first = first or digital[0].tolist()
                sums += digital.sum(axis=0, dtype=np.int64).astype(np.int16)
                file.write(digital.tobytes())
        return first or [0] * len(gains), sums.tolist()


def _scale(low: float, high: float, whole: bool, bits: int) -> tuple[float, int]:
    """The gain and baseline. The lowest count is left free to mean a missing sample."""
    counts, largest = 2**bits - 4, max(-low, high)
    if whole and high - low <= counts and abs(low + high) / 2 <= _LARGEST_BASELINE:
        gain = 1.0
    else:
        finest = min(counts / ((high - low) or largest), _LARGEST_BASELINE / largest)
        gain = float(f"{0.99 * finest:.3g}")
    return gain, 0 if largest * gain <= counts / 2 else -round(gain * (low + high) / 2)


def decimal(number: float) -> str:
    return np.format_float_positional(number, trim="-")
