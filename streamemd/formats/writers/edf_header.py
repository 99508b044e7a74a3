"""The header of EDF and BDF, whose numbers have eight characters each."""

import math
from collections.abc import Sequence
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import NamedTuple

import numpy as np

from streamemd.base.errors import StreamemdError
from streamemd.formats.edf_records import BDF_MARK

YEARS = range(1985, 2085)
_WIDTH = 8
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_MOST_VALUES = 2**22  # in a record


class Variant(NamedTuple):
    name: str
    mark: bytes
    width: int  # of a sample, in bytes
    lowest: int
    highest: int

    @property
    def annotations(self) -> str:
        return f"{self.name} Annotations"


EDF = Variant("EDF", b"0       ", 2, -(2**15), 2**15 - 1)
BDF = Variant("BDF", BDF_MARK, 3, -(2**23), 2**23 - 1)


class Signal(NamedTuple):
    label: str
    transducer: str
    unit: str
    low: str
    high: str
    size: int  # samples in a record


def choose_record(fs: float, length: int, channels: int) -> tuple[int, Decimal]:
    """A record's samples and seconds: true to the rate, then needing no padding, then near a second."""
    most = max(min(math.ceil(10 * fs), _MOST_VALUES // channels), 1)
    sizes = np.arange(min(math.ceil(fs / 10), (most + 1) // 2), most + 1)
    scale = 10.0 ** (_WIDTH - 2 - np.floor(np.log10(np.maximum(sizes / fs, 1))))
    seconds = np.rint(sizes / fs * scale) / scale
    errors = np.abs(sizes / seconds / fs - 1)
    if errors.all():  # none is exact, so any will do that drifts by under a hundredth of a sample
        errors = np.maximum(errors, 0.01 / max(length, 10_000))
    best = np.lexsort((np.abs(np.log(seconds)), length % sizes > 0, errors))[0]
    return int(sizes[best]), Decimal(np.format_float_positional(seconds[best], trim="-"))


def physical_range(variant: Variant, low: float, high: float, whole: bool) -> tuple[str, str]:
    """Limits that enclose the values, and that keep whole numbers exact if the variant's bits can."""
    span = variant.highest - variant.lowest
    if whole and high - low <= span:
        # MNE ignores the limits of a BDF's trigger. From the first two, the stored low bits are the code's.
        low = next(first for first in (variant.lowest, 0, low) if first <= low and high <= first + span)
        high = low + span
    elif low == high:
        low, high = low - abs(low), high + abs(high)
    return _rounded(low, ROUND_FLOOR), _rounded(high, ROUND_CEILING)


def _rounded(value: float, direction: str) -> str:
    """The nearest number on one side that fits; with an exponent only where that is far nearer."""
    numbers = [Context(digits, direction).normalize(Decimal(value)) for digits in range(_WIDTH, 0, -1)]
    texts = [f"{number:f}" for number in numbers] + [f"{number:e}" for number in numbers]
    return next(text for text in texts if len(text) <= _WIDTH)


def header(
    variant: Variant, began: datetime | None, records: int, seconds: Decimal, signals: Sequence[Signal]
) -> bytes:
    date = f"{began.day:02}-{_MONTHS.split()[began.month - 1]}-{began.year}" if began else "X"
    labels, transducers, units, lows, highs, sizes = zip(*signals, strict=True)
    count = len(signals)
    fields: list[tuple[Sequence[object], int]] = [
        (["X X X X", f"Startdate {date} X X streamemd"], 80),
        ([f"{began or datetime(YEARS[0], 1, 1):%d.%m.%y%H.%M.%S}"], 16),
        ([256 * (count + 1)], 8),
        ([f"{variant.name}+C"], 44),
        ([records, f"{seconds:f}"], 8),
        ([count], 4),
        (labels, 16),
        (transducers, 80),
        ([*units, *lows, *highs, *[variant.lowest] * count, *[variant.highest] * count], 8),
        ([""] * count, 80),
        (sizes, 8),
        ([""] * count, 32),
    ]
    text = "".join(str(value).ljust(width) for values, width in fields for value in values)
    if len(variant.mark) + len(text) != 256 * (count + 1):
        raise StreamemdError("EDF cannot hold so many channels or records; choose another format")
    return variant.mark + text.encode("ascii")
