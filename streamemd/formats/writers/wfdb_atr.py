"""A recording's own annotations as a WFDB record's `.atr` file."""

import re
from pathlib import Path

import numpy as np

from streamemd.formats.writers.description import Description

_COMMENT = '"'
_LONGEST_TEXT = 255  # bytes


def write_atr(stem: Path, about: Description) -> list[str]:
    """Returns notes. Words from other formats become comments: a sleep stage's R is no beat."""
    if not about.annotations:
        return []
    import wfdb
    from wfdb.io.annotation import ann_label_table

    known = set(ann_label_table["symbol"]) if about.has_wfdb_symbols else set()
    marks, notes = [], []
    for onset, duration, text in about.annotations:
        symbol, _, rest = text.partition(" ")
        if symbol not in known:
            symbol, rest = _COMMENT, text
        # The wfdb package takes a comment on sample 0 for a definition, and drops it.
        sample, earliest = round(onset * about.fs), int(symbol == _COMMENT)
        if sample < earliest:
            notes.append("WFDB annotations cannot lie before sample 0, nor comments on it, so some are moved")
        ending = f" duration: {duration:.9g}" if duration > 0 else ""
        plain = re.sub(r"[\x00-\x1f]", " ", rest)
        if len(kept := _as_bytes(plain, _LONGEST_TEXT - len(ending))) < len(_as_bytes(plain)):
            notes.append(f"WFDB annotations are cut to {_LONGEST_TEXT} bytes")
        if max(plain, default="") > "\xff":
            notes.append("WFDB annotations that Latin-1 cannot hold are in UTF-8")
        marks.append((max(sample, earliest), symbol, kept + ending))
    samples, symbols, texts = zip(*sorted(marks, key=lambda mark: mark[0]), strict=True)
    wfdb.wrann(
        stem.name,
        "atr",
        np.array(samples, np.int64),
        list(symbols),
        aux_note=list(texts),
        fs=about.fs,
        write_dir=str(stem.parent),
    )
    return list(dict.fromkeys(notes))


def _as_bytes(text: str, most: int | None = None) -> str:
    """The wfdb package writes and reads a byte for each character."""
    if max(text, default="") <= "\xff":
        return text[:most]
    return text.encode(errors="replace")[:most].decode(errors="ignore").encode().decode("latin-1")
