"""Exports whose arrays would be misread if they were taken as they stand."""

import re
from pathlib import Path

import numpy as np

from streamemd.base.errors import StreamemdError
from streamemd.formats.choice import Part, choose_part
from streamemd.formats.held import Held
from streamemd.formats.matlab.arrays import Column, columns_of
from streamemd.formats.matlab.variables import Variables
from streamemd.formats.source import Request, no_samples
from streamemd.formats.wfdb_headers import DEFAULT_GAIN

_INFO_RATE = re.compile(r"^Sampling frequency: *([\d.e+]+)", re.MULTILINE)
_INFO_ROW = re.compile(r"^\d+\t(.*)\t([-+\d.e]+)\t(-?\d+)\t(.*)", re.MULTILINE)
_PHYSIONET_INVALID = -(2**15)


def physionet(request: Request, variables: Variables, notes: list[str]) -> list[Held]:
    """`val` holds integers, and the text that wfdb2mat prints says what they mean."""
    info = request.path.with_suffix(".info")
    if request.stream not in (None, "val") or "val" not in variables or not info.is_file():
        return []
    text, columns = info.read_text("utf-8", "replace"), columns_of(variables["val"])
    rate, rows = _INFO_RATE.search(text), _INFO_ROW.findall(text)
    if not rate or len(rows) != len(columns):
        raise StreamemdError(
            f"{info} does not give a rate and the {len(columns)} signals of {request.path.name}. "
            "Download both again, or move it away and give --fs."
        )
    return [
        Held(
            label.strip(),
            unit.strip(),
            float(rate[1]),
            column,
            1 / gain,
            -int(base) / gain,
            _PHYSIONET_INVALID,
        )
        for (label, stated, base, unit), column in zip(rows, columns, strict=True)
        for gain in [float(stated) or _default_gain(label, notes)]
    ]


def labchart(request: Request, variables: Variables, notes: list[str]) -> list[Held]:
    """`data` is one vector, in which every channel of every block has its stretch."""
    if not {"data", "datastart", "dataend", "samplerate"} <= variables.keys():
        return []
    titles, units = _texts(variables, "titles"), _texts(variables, "unittext")

    def table(name: str, default: float = 0.0) -> np.ndarray:
        """A row for each channel and a column for each block."""
        values = variables.get(name, np.full(variables["datastart"].shape, default))
        return np.reshape(values, (len(titles), -1)).astype(np.float64)

    starts, ends = table("datastart").astype(int), table("dataend").astype(int)
    block = _block(request.path, np.where(starts > 0, ends - starts + 1, 0).sum(0), request.stream, notes)
    data = Column(variables["data"], 0)
    if ends[:, block].max() > len(data):
        raise ValueError("a channel ends after the data")
    scales, offsets = table("scaleunits", 1.0)[:, block], table("scaleoffset")[:, block]  # if in 16 bits
    unit_numbers, rates = table("unittextmap")[:, block].astype(int), table("samplerate")[:, block]
    if "com" in variables and "comtext" in variables:
        notes.append("Left out LabChart's comments.")
    return [
        Held(
            title,
            units[unit_numbers[n] - 1] if unit_numbers[n] > 0 else "",
            float(rates[n]),
            data[starts[n, block] - 1 : ends[n, block]],
            scales[n],
            offsets[n] * scales[n],
        )
        for n, title in enumerate(titles)
        if starts[n, block] > 0
    ]


def _block(path: Path, sizes: np.ndarray, wanted: str | None, notes: list[str]) -> int:
    if not (blocks := [int(n) for n in np.argsort(-sizes, kind="stable") if sizes[n]]):
        raise no_samples(path)
    parts = [Part("block", f"{sizes[n]} values", str(n + 1)) for n in blocks]
    return blocks[choose_part(path, parts, wanted, notes)]


def _texts(variables: Variables, name: str) -> list[str]:
    return [value for other, value in variables.items() if other.partition("{")[0] == name]


def _default_gain(label: str, notes: list[str]) -> float:
    notes.append(f"No gain is stated for {label}: took WFDB's default, {DEFAULT_GAIN:g} steps to the unit.")
    return DEFAULT_GAIN
