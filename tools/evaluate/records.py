"""PhysioNet records, and which of them streamemd was fitted to."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import wfdb

from streamemd.base.arrays import Floats, Indices
from tools.training.split import tuned_on

BEAT_SYMBOLS = tuple("NLRBAaJSVrFejnE/fQ?")
HELD_OUT, TRAINED, TUNED = USES = "held out", "used in training", "used in tuning"
# The constants of the templates and of the quality score were chosen on these.
_TUNED_MITDB = ("100", "106", "109", "114", "116", "119", "124", "203", "207", "209", "220", "230")


@dataclass(frozen=True)
class Record:
    database: str
    name: str
    fs: float
    length: int
    checksum: int  # of the header, which holds the samples' own; with it the repr names the content
    path: Path = field(repr=False)

    @classmethod
    def open(cls, database: str, header: Path) -> "Record":
        path = header.with_suffix("")
        fields = wfdb.rdheader(str(path))
        return cls(database, path.name, fields.fs, fields.sig_len, zlib.crc32(header.read_bytes()), path)

    def lead(self, start: int = 0, stop: int | None = None, name: str | None = None) -> Floats:
        """The first lead, unless one is named."""
        which = {"channel_names": [name]} if name else {"channels": [0]}
        return wfdb.rdrecord(str(self.path), start, stop, **which).p_signal[:, 0]

    def marks(self, annotator: str) -> tuple[Indices, np.ndarray]:
        """The annotations' samples and symbols."""
        read = wfdb.rdann(str(self.path), annotator)
        return read.sample, np.array(read.symbol)


def network_use(record: Record) -> str:
    return TRAINED if tuned_on(record.database, record.name) else HELD_OUT


def any_use(record: Record) -> str:
    """For scores that depend on tuned constants as well as on the networks."""
    return TUNED if record.database == "mitdb" and record.name in _TUNED_MITDB else network_use(record)


def held_out(records: Sequence[Record], use: Callable[[Record], str]) -> list[Record]:
    """The records to score: those held out, or all of them if none is."""
    return [record for record in records if use(record) == HELD_OUT] or list(records)


def described(records: Sequence[Record], use: Callable[[Record], str]) -> str:
    """As in "8 held out" or "5, none held out"."""
    count = sum(use(record) == HELD_OUT for record in records)
    if count == len(records):
        return f"{count} {HELD_OUT}"
    return f"{len(records)}, {count or 'none'} {HELD_OUT}"


def least_used(records: Sequence[Record], count: int, use: Callable[[Record], str]) -> list[Record]:
    return sorted(records, key=lambda record: USES.index(use(record)))[:count]


def listed(records: Sequence[Record], use: Callable[[Record], str]) -> str:
    """As in "108, 118 (held out); 101 (used in training)"."""
    names = {kind: [record.name for record in records if use(record) == kind] for kind in USES}
    return "; ".join(f"{', '.join(group)} ({kind})" for kind, group in names.items() if group)
