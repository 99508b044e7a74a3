"""PhysioNet's WFDB records."""

from pathlib import Path

from streamemd.errors import StreamemdError
from streamemd.formats.recording import Channel


def find_header(path: Path) -> Path | None:
    """Return the header of a record that is named bare or by its signal file."""
    record = path.with_suffix("") if path.suffix in (".dat", ".mat") else path
    header = Path(f"{record}.hea")
    return header if header.is_file() else None


def read_wfdb(header: Path) -> list[Channel]:
    import wfdb

    if header.suffix != ".hea":
        raise StreamemdError(f"A WFDB header's name must end in lower-case .hea. Rename {header}.")
    # An absolute path, because wfdb takes some relative ones for cloud addresses.
    name = str(header.absolute().with_suffix(""))
    layout = wfdb.rdheader(name)
    if layout.sig_len == 0 or not layout.n_sig:
        return []
    # Unsmoothed, a channel with several samples in a frame keeps its true rate.
    record = wfdb.rdrecord(name, smooth_frames=False)
    signals = zip(record.e_p_signal, record.samps_per_frame, record.sig_name, record.units, strict=True)
    return [
        Channel(samples, record.fs * per_frame, label or "", unit or "")
        for samples, per_frame, label, unit in signals
    ]
