"""The European Data Format: EDF, EDF+ and BioSemi's 24-bit BDF."""

from pathlib import Path

from streamemd.errors import StreamemdError
from streamemd.formats.recording import Channel


def read_edf(path: Path) -> list[Channel]:
    import edfio

    # The first bytes decide, not the name: 24-bit samples read as 16-bit ones would pass for noise.
    with path.open("rb") as file:
        version = file.read(8)
    is_bdf = version == b"\xffBIOSEMI"
    if not is_bdf and version.strip(b" \0") != b"0":
        raise StreamemdError(f"{path} does not begin like an EDF or BDF file. Export it again as one.")
    # The standard says ASCII, but recorders write the micro sign in Latin-1.
    edf = (edfio.read_bdf if is_bdf else edfio.read_edf)(path, header_encoding="latin-1")
    if edf.num_data_records == 0:
        raise StreamemdError(f"{path} is cut short before its first samples. Copy or export it again.")
    if edf.reserved.startswith(("EDF+D", "BDF+D")) and not edf.is_continuous:
        raise StreamemdError(
            f"{path} has breaks in time (EDF+D). Split it into continuous files, as EDFbrowser can."
        )
    return [
        Channel(signal.data, signal.sampling_frequency, signal.label, signal.physical_dimension)
        for signal in edf.signals
        if not (is_bdf and signal.label == "Status")  # trigger bits, not a signal
    ]
