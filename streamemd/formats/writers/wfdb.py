"""WFDB records. The wfdb package writes only what is whole in memory."""

import re
from pathlib import Path

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.formats.writers.ascii import ascii_labels, respellings, to_ascii
from streamemd.formats.writers.description import Description
from streamemd.formats.writers.spool import Spool

_LONGEST_LABEL = 80
_LARGEST_BASELINE = 2e9  # the C library keeps it in 32 bits


class WfdbWriter:
    """Format 16, or 32 where a channel of whole numbers would not otherwise stay exact."""

    def __init__(self, stem: Path, description: Description) -> None:
        self._stem, self._about = stem, description
        self._spool = Spool(stem, len(description.channels))

    def write(self, block: Floats) -> None:
        self._spool.add(block)

    def finish(self) -> list[str]:
        about, spool = self._about, self._spool
        ranges = list(zip(spool.ranges, spool.whole, strict=True))
        bits = 32 if any(whole and high - low > 2**16 - 4 for (low, high), whole in ranges) else 16
        gains, baselines = zip(*(_scale(*span, whole, bits) for span, whole in ranges), strict=True)
        first, sums = self._write_samples(np.array(gains), np.array(baselines), bits)
        labels = ascii_labels(about.channels, _LONGEST_LABEL)
        # With no unit, every reader would assume millivolts.
        units = [re.sub(r"[^\w^\-?%/]", "_", to_ascii(unit)) or "NU" for unit in about.units]
        began = f" {about.start_time:%H:%M:%S.%f %d/%m/%Y}".replace(".000000", "") if about.start_time else ""
        lines = [f"{self._stem.name} {len(labels)} {decimal(about.fs)} {spool.length}{began}"] + [
            f"{self._stem.name}.dat {bits} {gains[n]!r}({baselines[n]})/{units[n]} {bits} 0 "
            f"{first[n]} {sums[n]} 0 {label}"
            for n, label in enumerate(labels)
        ]
        self._stem.with_suffix(".hea").write_bytes("\n".join([*lines, ""]).encode())
        spool.remove()
        return respellings("WFDB labels", about.channels, labels) + respellings(
            "WFDB units", about.units, units
        )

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
    if whole and high - low <= counts and largest <= _LARGEST_BASELINE:
        gain = 1.0
    else:
        finest = min(counts / ((high - low) or largest), _LARGEST_BASELINE / largest)
        gain = float(f"{0.99 * finest:.3g}")
    return gain, 0 if largest * gain <= counts / 2 else -round(gain * (low + high) / 2)


def decimal(number: float) -> str:
    return np.format_float_positional(number, trim="-")
