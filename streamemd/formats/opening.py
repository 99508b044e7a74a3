"""Find a recording's file and format, and open it."""

import math
import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from streamemd.base.checks import positive, within
from streamemd.base.errors import StreamemdError
from streamemd.formats.acq import open_acq
from streamemd.formats.dicom import looks_like_dicom, open_dicom
from streamemd.formats.edf import looks_like_edf, open_edf
from streamemd.formats.inflating import check_gzip
from streamemd.formats.log import open_log
from streamemd.formats.matlab.signals import open_matlab
from streamemd.formats.matlab.variables import is_binary
from streamemd.formats.mne import open_brainvision, open_eeglab, open_fif
from streamemd.formats.mne_table import mne_format
from streamemd.formats.npy import open_npy
from streamemd.formats.reader import Reader
from streamemd.formats.recording import Recording
from streamemd.formats.source import Request, Source, explained
from streamemd.formats.text.table import open_text
from streamemd.formats.wav import open_wav
from streamemd.formats.wfdb import open_wfdb
from streamemd.formats.wfdb_headers import find_header, is_segment, is_signal_file
from streamemd.formats.xdf import open_xdf
from streamemd.formats.xlsx import open_xlsx, refuse_other_workbook

Opener = Callable[[Request], Source]

_OPENERS: dict[str, Opener] = {
    ".hea": open_wfdb,
    ".edf": open_edf,
    ".bdf": open_edf,
    ".xdf": open_xdf,
    ".xdfz": open_xdf,
    ".xdf.gz": open_xdf,
    ".vhdr": open_brainvision,
    ".fif": open_fif,
    ".fif.gz": open_fif,
    ".set": open_eeglab,
    ".wav": open_wav,
    ".npy": open_npy,
    ".smd": open_log,
    ".mat": open_matlab,
    ".acq": open_acq,
    ".dcm": open_dicom,
    ".dicom": open_dicom,
    ".xlsx": open_xlsx,
    ".xlsm": open_xlsx,
    ".csv": open_text,
    ".tsv": open_text,
    ".txt": open_text,
    ".csv.gz": open_text,
    ".tsv.gz": open_text,
    ".txt.gz": open_text,
}
_WITH_STREAMS = (open_xdf, open_log, open_matlab, open_dicom, open_xlsx)
_GUESSING_RATES = (open_text, open_xlsx)  # so a given rate overrides the file's
# From the end of a part's name to that of the file which stands for the recording.
_MAIN_FILES = (
    *((part, ".vhdr") for part in (".eeg", ".vmrk", ".dat")),
    *((part, ".cdt") for part in (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo")),
    (".fdt", ".set"),
    (".dat", ".lay"),
    (".dap", ".dat"),
    (".rs3", ".dat"),
    (".head", ".data"),
    (".info", ".mat"),
)


def open_recording(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    channels: str | Sequence[str] | None = None,
    start: float | None = None,
    stop: float | None = None,
    stream: str | int | None = None,
) -> Reader:
    """Open a recording to read it in blocks. The options are those of `read`; nothing is warned of."""
    if not isinstance(path, str | os.PathLike):
        raise StreamemdError(f"path must name a file, as text or a Path; it cannot be {type(path).__name__}")
    fs = None if fs is None else positive("fs", fs)
    start = None if start is None else within("start", start, 0, math.inf, "s")
    stop = None if stop is None else within("stop", stop, 0, math.inf, "s")
    with explained(Path(path)):
        file = _locate(Path(os.path.expanduser(path)))
        opener = _opener(file)
        if stream is not None and opener not in _WITH_STREAMS:
            raise StreamemdError(
                f"{file} is neither XDF nor a log, nor a MATLAB, DICOM or Excel file, so it has no streams. "
                "Leave --stream out."
            )
        if opener is open_xdf:
            check_gzip(file)
        source = opener(Request(file, fs, None if stream is None else str(stream)))
        reader = Reader(file, source, channels, start, stop)
    if fs is not None and opener not in _GUESSING_RATES and not math.isclose(fs, reader.fs, rel_tol=1e-5):
        raise StreamemdError(f"{path} states a rate of {reader.fs:g} Hz, not {fs:g}. Leave --fs out.")
    return reader


def read(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    channels: str | Sequence[str] | None = None,
    start: float | None = None,
    stop: float | None = None,
    stream: str | int | None = None,
) -> Recording:
    """Read a recording: WFDB, EDF, BDF, XDF, MATLAB, BIOPAC, DICOM, Excel, text, what MNE reads, and more.

    Whatever was left out or assumed is in the recording's `notes`, and is given as a warning.

    Parameters
    ----------
    path
        A local file. A WFDB record may be named with or without ``.hea``.
    fs
        The rate in Hz, for a file that states none. It may not contradict a binary format.
    channels
        Labels, wildcards or ``"#N"`` for the Nth channel, all of one rate. By default, the channels at
        the rate that holds the most samples.
    start, stop
        Seconds from the file's first sample. The sample at `stop` is not read.
    stream
        The name or number of a stream in an XDF file (by default, the one with the most values), or its
        name in a node's log (by default, the first input). Or a MATLAB variable, a DICOM waveform group or
        an Excel sheet.

    Raises
    ------
    StreamemdError
        If the file is missing, damaged, ambiguous or of another format.
    """
    recording = open_recording(path, fs=fs, channels=channels, start=start, stop=stop, stream=stream).read()
    if recording.notes:
        warnings.warn(f"{path}: {' '.join(recording.notes)}", stacklevel=2)
    return recording


def is_recording(path: str | os.PathLike[str]) -> bool:
    """Whether a file met in a folder stands for a recording: a header does, its parts and segments do not."""
    file = Path(path)
    # Excel keeps a lock file beside an open workbook.
    if file.name.startswith((".", "~$")) or (opener := _known(file)) is None:
        return False
    return not (opener is open_wfdb and is_segment(file))


def _known(path: Path) -> Opener | None:
    """The format of a file that stands for a recording."""
    opener = next((opener for end, opener in _OPENERS.items() if path.name.lower().endswith(end)), None)
    if opener not in (None, open_matlab):
        return opener if path.is_file() else None
    opener = opener if path.is_file() and opener else mne_format(path)
    return None if opener is None or is_signal_file(path) else opener


def _opener(file: Path) -> Opener:
    if opener := _known(file):
        return open_text if opener is open_matlab and not is_binary(file) else opener
    refuse_other_workbook(file)
    return open_dicom if looks_like_dicom(file) else open_edf if looks_like_edf(file) else open_text


def _locate(path: Path) -> Path:
    if _known(path):
        return path
    if header := find_header(path):
        return header
    if path.is_dir():
        raise StreamemdError(f"{path} is a folder. Name one recording in it.")
    if not path.exists():
        raise StreamemdError(f"There is no file {path}. Check its name and folder.")
    if not path.is_file():
        raise StreamemdError(f"{path} is a pipe or a device. Save the recording to a file first.")
    for part, main in _MAIN_FILES:
        if path.name.lower().endswith(part) and _known(
            file := path.with_name(path.name[: -len(part)] + main)
        ):
            return file
    return path
