"""BrainVision, FIF and EEGLAB, and what every format shares that is read through MNE-Python."""

import io
import math
import re
import warnings
from contextlib import redirect_stdout
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.errors import StreamemdError
from streamemd.base.extras import missing_extra
from streamemd.formats.held import joined_note
from streamemd.formats.inflating import check_gzip
from streamemd.formats.marked_gaps import PAUSE, with_gaps_at
from streamemd.formats.matlab.variables import check_unpacked_size
from streamemd.formats.recording import Annotation
from streamemd.formats.source import Channel, Request, Source, cut_short

_FIF_UNITS = {107: "V", 112: "T", 201: "T/m", 6: "mol", 110: "S", 114: "°C"}
_SIGNS_OF_LOSS = re.compile("outside (the )?data range|Invalid tag|Split raw file|MarkerFile", re.IGNORECASE)
_JOINS = ("New Segment", "boundary", "BAD boundary")
_BRAINVISION_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def open_brainvision(request: Request) -> Source:
    raw, notes = load_raw(request.path, "BrainVision", "read_raw_brainvision")
    content = request.path.read_bytes()
    try:
        header = content.decode()
    except UnicodeDecodeError:
        header = content.decode("cp1252", "replace")

    def setting(name: str) -> str:
        found = re.search(rf"^{name}\s*=(.*)", header, re.MULTILINE | re.IGNORECASE)
        return found[1].strip() if found else ""

    if setting("DataFormat") == "BINARY":
        file = Path(raw.filenames[0])
        frame = len(raw.ch_names) * _BRAINVISION_BYTES[setting("BinaryFormat")]
        found, spare = divmod(file.stat().st_size, frame)
        if spare or found < int(setting("DataPoints") or 0):
            if setting("DataOrientation") == "VECTORIZED":  # channel after channel, so all would shift
                raise cut_short(file, "its size does not fit its header")
            notes.append(f"{file.name} is cut short: it holds {found} whole samples.")
    # MNE converts the units that it knows to SI, by each channel's range, and keeps no name for the others.
    units = [[*setting(f"Ch{n}").split(","), "", "", ""][3] or "µV" for n in range(1, len(raw.ch_names) + 1)]
    return raw_source(raw, units, [1 / channel["range"] for channel in raw.info["chs"]], notes)


def open_eeglab(request: Request) -> Source:
    check_unpacked_size(request.path)
    raw, notes = load_raw(request.path, "EEGLAB", "read_raw_eeglab")
    file, values = Path(raw.filenames[0]), len(raw.ch_names) * raw.n_times
    if file.suffix.lower() == ".fdt" and file.stat().st_size < 4 * values:
        raise cut_short(file, f"it holds {file.stat().st_size // 4} of its {values} values")
    return raw_source(raw, ["µV"] * len(raw.ch_names), [1e6] * len(raw.ch_names), notes)


def open_fif(request: Request) -> Source:
    check_gzip(request.path)
    raw, notes = load_raw(request.path, "FIF", "read_raw_fif")
    return raw_source(raw, si_units(raw), [1.0] * len(raw.ch_names), notes)


def si_units(raw: Any) -> list[str]:
    return [
        "" if kind == "stim" else _FIF_UNITS.get(int(channel["unit"]), "")
        for channel, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True)
    ]


def load_raw(path: Path, name: str, function: str, **options: Any) -> tuple[Any, list[str]]:
    try:
        import mne

        with warnings.catch_warnings(record=True) as caught, redirect_stdout(io.StringIO()):
            warnings.simplefilter("always")
            raw = getattr(mne.io, function)(path, verbose="warning", **options)
    except (ImportError, NotImplementedError, TypeError) as error:
        if isinstance(error, ImportError) or "v7.3" in str(error):  # MATLAB's HDF5 files need pymatreader
            raise missing_extra("mne", f"Reading {name}") from None
        if "trials" in str(error):
            raise StreamemdError(f"{path} is cut into epochs. Export the continuous recording.") from None
        raise
    messages = [str(warning.message) for warning in caught]
    return raw, [
        f"The recording may be cut short: {text}" for text in messages if _SIGNS_OF_LOSS.search(text)
    ]


def raw_source(raw: Any, units: list[str], scales: list[float], notes: list[str]) -> Source:
    """MNE's values are multiplied by the scales."""
    import mne

    fs, length, marks = float(raw.info["sfreq"]), int(raw.n_times), raw.annotations
    annotations = [
        Annotation(float(onset - raw.first_time), float(duration), str(text))
        for onset, duration, text in zip(marks.onset, marks.duration, marks.description, strict=True)
    ]
    joins = [onset for onset, _, text in annotations if text.startswith(_JOINS) and onset * fs >= 1]
    notes += joined_note(joins)
    cuts = sorted({math.ceil(onset * fs) for onset in joins})

    def fetch(columns: list[int], first: int, stop: int) -> Floats:
        # MNE misreads a range that crosses from one block of a Nihon Kohden file into the next.
        edges = [first, *(cut for cut in cuts if first < cut < stop), stop]
        parts = [raw.get_data(columns, begin, end, verbose="error") for begin, end in pairwise(edges)]
        return np.hstack(parts).T * np.take(scales, columns)

    # Only FIF describes every channel. Elsewhere MNE falls back on EEG, and a label knows better.
    guesses = ("misc",) if isinstance(raw, mne.io.Raw) else ("misc", "eeg", "bio")
    kinds = ["" if kind in guesses else kind for kind in raw.get_channel_types()]
    channels = [
        Channel(label, unit, fs, length, kind)
        for label, unit, kind in zip(raw.ch_names, units, kinds, strict=True)
    ]
    began = raw.info["meas_date"]
    start_time = began and began + timedelta(seconds=raw.first_time)
    source = Source(channels, fetch, annotations=lambda: annotations, notes=notes, start_time=start_time)
    # MNE gives zeros for the time that an acquisition was paused.
    return with_gaps_at(source, (mark for mark in annotations if mark.text == PAUSE))
