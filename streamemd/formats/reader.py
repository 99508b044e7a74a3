"""Choose a file's format and read it."""

import math
import os
from collections.abc import Callable
from pathlib import Path

from streamemd.errors import StreamemdError
from streamemd.formats.edf import read_edf
from streamemd.formats.recording import Channel, Recording, join_channels
from streamemd.formats.wfdb import find_header, read_wfdb

_READERS: dict[str, Callable[[Path], list[Channel]]] = {".hea": read_wfdb, ".edf": read_edf, ".bdf": read_edf}


def read(path: str | os.PathLike[str], *, fs: float | None = None) -> Recording:
    """Read a recording: WFDB (named with or without ``.hea``), EDF, EDF+ or BDF.

    Of mixed rates, the one that holds the most samples is read; a warning names the other channels.

    Parameters
    ----------
    path
        A local file.
    fs
        The rate in Hz, for a file that states none. It may not contradict the file.

    Raises
    ------
    StreamemdError
        If the file is missing, damaged or of another format.
    """
    try:
        file = _locate(Path(path).expanduser())
        channels = _READERS[file.suffix.lower()](file)
    except StreamemdError:
        raise
    except OSError as error:
        cause = f"{error.strerror}: {error.filename}" if error.filename else error
        cure = "Check that all the recording's files are there and readable."
        raise StreamemdError(f"Cannot read {path} ({cause}). {cure}") from error
    except (ImportError, Warning):
        raise
    except Exception as error:  # the formats' libraries report damage by any exception, even a bare one
        raise StreamemdError(
            f"{path} is damaged or cut short ({type(error).__name__}: {error}). Copy or export it again."
        ) from error
    recording = join_channels(file, channels)
    if fs is not None and not math.isclose(fs, recording.fs, rel_tol=1e-6):
        raise StreamemdError(f"{path} states a rate of {recording.fs:g} Hz, not {fs:g}. Leave fs out.")
    return recording


def _locate(path: Path) -> Path:
    if path.is_file() and path.suffix.lower() in _READERS:
        return path
    if header := find_header(path):
        return header
    if path.is_dir():
        raise StreamemdError(f"{path} is a folder. Name one recording in it.")
    if not path.exists():
        raise StreamemdError(f"There is no file {path}. Check its name and folder.")
    raise StreamemdError(
        f"{path} is not in a format that streamemd reads. Name a WFDB header (.hea), an .edf or a .bdf file."
    )
