"""Where MNE-Python's reading of a format would give wrong values, units or times without a word."""

import re
import shutil
import struct
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from streamemd.base.channels import listed
from streamemd.base.errors import StreamemdError
from streamemd.formats.source import cut_short

_GDF_UNITS = {4256: "V", 4274: "mV", 4275: "µV", 4276: "nV", 544: "%", 3872: "mmHg", 6048: "°C"}
_MOST_CHUNKS = 1000
_NEUROSCAN_SIZES = struct.Struct("<370xH492xi18xI")  # channels, samples, and where the samples end


@dataclass
class Reading:
    path: Path
    raw: Any
    units: list[str]
    scales: list[float]  # from MNE's values to those units
    notes: list[str]
    is_time_shifted: bool = False  # from this machine's zone to UTC


def older_gdf(path: Path, folder: Path) -> Path:
    """MNE fails on a header's optional part, and takes a newer file's record length for a fraction.

    It is given a copy of such a file in the older form.
    """
    with path.open("rb") as file:
        fixed = bytearray(file.read(256))
        if len(fixed) < 256 or not re.match(rb"GDF \d\.\d", fixed):
            raise StreamemdError(f"{path} does not begin like a GDF file. Copy or export it again.")
        version, (blocks, seconds, count) = float(fixed[4:8]), struct.unpack_from("<H58xdH", fixed, 184)
        if version < 1.9 or (version < 2.21 and blocks == count + 1):
            return path
        struct.pack_into("<H", fixed, 184, count + 1)
        if version >= 2.21:
            struct.pack_into(
                "<II", fixed, 244, *Fraction(seconds).limit_denominator(10**6).as_integer_ratio()
            )
        with (folder / "copy.gdf").open("wb") as copy:
            copy.write(fixed + file.read(256 * count))
            file.seek(256 * blocks)
            shutil.copyfileobj(file, copy)
    return folder / "copy.gdf"


def gdf(reading: Reading) -> None:
    """MNE calls every unit that it does not know volts."""
    raw, count = reading.raw, len(reading.units)
    with reading.path.open("rb") as file:
        fixed, described = file.read(256), file.read(256 * count)
    width = 8 if float(fixed[4:8]) < 1.9 else 6
    names = [
        name.decode("latin-1").strip("\0 ")
        for name in np.frombuffer(described, f"S{width}", count, 96 * count)
    ]
    codes = np.frombuffer(described, "<u2", count, 102 * count).tolist() if width == 6 else [0] * count
    reading.units = [_GDF_UNITS.get(code, name) for code, name in zip(codes, names, strict=True)]
    reading.scales = list(1 / raw._raw_extras[0]["units"])
    per_record = np.frombuffer(described, "<u4", count, 216 * count)
    if slower := [label for label, n in zip(raw.ch_names, per_record, strict=True) if n < per_record.max()]:
        raw.load_data(verbose="error")  # or else each block would be resampled on its own
        reading.notes.append(f"MNE resampled the slower channels to the highest rate: {listed(slower, 20)}.")


def ant_chunks(path: Path, notes: list[str]) -> dict[str, Any]:
    """antio crashes the process on a file without the recording's details, and trusts the chunks' sizes."""
    names, end = list[bytes](), path.stat().st_size
    with path.open("rb") as file:
        width = 8 if file.read(4) == b"RF64" else 4
        at = 8 + width
        while at + 4 + width <= end and len(names) < _MOST_CHUNKS:
            file.seek(at)
            name, size = file.read(4), int.from_bytes(file.read(width), "little")
            if (at := at + 4 + width + size) > end:
                raise cut_short(path, "it ends within a chunk")
            names.append(name)
            at += size % 2
    if not {b"eeph", b"info"} <= set(names):
        raise StreamemdError(f"{path} lacks its header or the recording's details. Export it as BrainVision.")
    return {}


def ant(reading: Reading) -> None:
    """MNE converts microvolts only, and gives no unit to a bipolar channel."""
    stated = reading.raw._raw_extras[0]["orig_ch_units"]
    reading.units = [{"uv": "µV", "µv": "µV", "mv": "mV", "v": "V"}.get(unit, unit) for unit in stated]
    reading.scales = [1e6 if unit == "µV" else 1.0 for unit in reading.units]


def neuroscan_width(path: Path, notes: list[str]) -> dict[str, Any]:
    """The header does not state the size of a sample, and its count of them is often wrong."""
    with path.open("rb") as file:
        header = file.read(900)
        channels, stated, end = _NEUROSCAN_SIZES.unpack_from(header)
        start = file.seek(900 + 75 * channels)
        words = np.frombuffer(
            content := file.read(max(0, min(end - start, 2**18))), "<i2", len(content) // 2
        ).astype(float)
    if end > path.stat().st_size:
        raise cut_short(path, "it lacks its table of events")
    for bits in (16, 32):
        if end - start == stated * channels * bits // 8:
            return {"data_format": f"int{bits}"}
    # Of a 32-bit sample, the high half is next to nothing and the low half is not.
    bits = 32 if np.abs(words[1::2]).sum() < np.abs(words[::2]).sum() / 50 else 16
    notes.append(f"The header does not settle the size of a sample: took {bits} bits, by the values.")
    return {"data_format": f"int{bits}", "recompute_n_samples": True}


def neuroscan(reading: Reading) -> None:
    began = reading.raw.info["meas_date"]
    if began and began.month != began.day <= 12:
        reading.notes.append(f"The date is ambiguous: took the month first, as {began:%d %B %Y}.")


def egi(reading: Reading) -> None:
    """MNE leaves a file that states its amplifier's range in microvolts."""
    for n, channel in enumerate(reading.raw.info["chs"]):
        if not np.isclose(channel["cal"], 1e-6, atol=0):
            reading.scales[n] = 1.0
    reading.is_time_shifted = True


def nihon(reading: Reading) -> None:
    """MNE takes a label with a Z or DC in it, such as CZ, to have no unit, yet gives volts."""
    for n, kind in enumerate(reading.raw.get_channel_types()):
        if kind != "stim":
            reading.units[n], reading.scales[n] = "µV", 1e6


def curry_order(path: Path, notes: list[str]) -> dict[str, Any]:
    """MNE reads every file sample by sample, and knows text only by its byte order."""
    for header in filter(Path.is_file, map(path.with_suffix, (".cdt.dpa", ".cdt.dpo", ".dap"))):
        stated = dict(re.findall(r"(Data\w+)\s*=\s*(\w+)", header.read_text("latin-1")))
        is_text = stated.get("DataFormat") == "ASCII" != stated.get("DataByteOrder")
        if is_text or stated.get("DataSampOrder") == "CHAN":
            manner = "as text" if is_text else "channel by channel"
            raise StreamemdError(f"{path} is stored {manner}, which MNE misreads. Export it as EDF.")
    return {}


def curry(reading: Reading) -> None:
    """MNE converts microvolts and femtotesla, and gives a unit by the channel's group and not by that."""
    stated = reading.raw._orig_units
    reading.units = [stated[label].replace("n/a", "") for label in reading.raw.ch_names]
    reading.scales = list(1 / reading.raw._cals)


def bci2000(reading: Reading) -> None:
    reading.units, reading.scales = [""] * len(reading.units), [1.0] * len(reading.units)
    reading.notes.append("MNE applies no gain or offset to BCI2000 files: the values are as stored.")


def eximia(reading: Reading) -> None:
    """MNE's values are microvolts already."""
    reading.scales = [1.0] * len(reading.scales)
