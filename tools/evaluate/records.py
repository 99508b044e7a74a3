"""PhysioNet records, and which of them streamemd was fitted to."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np
import wfdb

from streamemd.base.arrays import Floats, Indices
from tools.training.split import tuned_on

T = TypeVar("T")

BEAT_SYMBOLS = tuple("NLRBAaJSVrFejnE/fQ?")
HELD_OUT, TRAINED, TUNED = USES = "held out", "used in training", "used in tuning"
# The constants of the cleaner and of the quality score were chosen on these, and the latter's on cudb.
_TUNED_MITDB = ("100", "106", "109", "114", "116", "119", "124", "203", "207", "209", "220", "230")
_TUNED_CUDB = ("cu01", "cu03", "cu05", "cu07", "cu09")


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
    tuned = {"mitdb": _TUNED_MITDB, "cudb": _TUNED_CUDB}.get(record.database, ())
    return TUNED if record.name in tuned else network_use(record)


def by_use(
    records: Sequence[Record], scores: Sequence[T], use: Callable[[Record], str]
) -> dict[str, list[T]]:
    """The scores of all the records, then of each use apart, under labels such as "8 held out"."""
    groups = {
        name: [score for record, score in zip(records, scores, strict=True) if use(record) == name]
        for name in USES
    }
    apart = {f"{len(group)} {name}": group for name, group in groups.items() if group}
    return apart if len(apart) == 1 else {f"all {len(scores)}": list(scores), **apart}


def least_used(records: Sequence[Record], count: int, use: Callable[[Record], str]) -> list[Record]:
    return sorted(records, key=lambda record: USES.index(use(record)))[:count]


def listed(records: Sequence[Record], use: Callable[[Record], str]) -> str:
    """As in "108, 118 (held out); 101 (used in training)"."""
    names = {kind: [record.name for record in records if use(record) == kind] for kind in USES}
    return "; ".join(f"{', '.join(group)} ({kind})" for kind, group in names.items() if group)
