"""Measure the averaged beat and the P loop of a twelve-lead ECG."""

from __future__ import annotations

import argparse
import dataclasses
import json
import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streamemd_nodes.cli import selection
from streamemd_nodes.cli.printing import print_lines
from streamemd_nodes.console import Console

if TYPE_CHECKING:
    from streamemd import TwelveLead

log = logging.getLogger(__name__)

_AMPLITUDES = {"p": "P", "q": "Q", "r": "R", "s": "S", "t": "T", "st": "ST"}
_TIMES = {"p_duration": "P dur.", "pr": "PR", "qrs": "QRS", "qt": "QT"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a recording of about 10 s with leads I, II and V1 to V6")
    add("--json", action="store_true", help="print everything as JSON, the waves too")
    selection.add_arguments(parser)


def main(arguments: argparse.Namespace, console: Console) -> None:
    from streamemd import twelve_lead
    from streamemd.formats import open_recording
    from streamemd.kinds.ecg.twelve_lead.analysis import check_length
    from streamemd.kinds.ecg.twelve_lead.leads import find_leads, shared_unit

    reader = open_recording(arguments.file, **selection.options(arguments))
    for note in reader.notes:
        log.info("note: %s", note)
    unit = shared_unit(reader.units[n] for n in find_leads(reader.channels, len(reader.channels)).values())
    check_length(reader.length, reader.fs)  # before a whole day is read
    features = twelve_lead(reader.read().samples, reader.fs, reader.channels)
    if arguments.json:
        print_lines([json.dumps({"unit": unit, **_plain(dataclasses.asdict(features))}, allow_nan=False)])
    else:
        print_lines([*_beat_lines(features, unit), "", *_loop_lines(features)])


def _plain(value: Any) -> Any:
    """Lists for arrays, objects for rows, and null for NaN."""
    if hasattr(value, "dtype"):
        names, value = value.dtype.names, value.tolist()
        if names:
            value = [dict(zip(names, row, strict=True)) for row in value]
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and math.isnan(value) else value


def _shown(value: float | None, decimals: int = 0) -> str:
    return "-" if value is None or math.isnan(value) else f"{value:z.{decimals}f}"


def _row(label: str, cells: list[str]) -> str:
    return label.ljust(4) + "".join(" " + cell.rjust(7) for cell in cells)


def _beat_lines(features: TwelveLead, unit: str) -> list[str]:
    decimals = max(3 - math.floor(math.log10(abs(features.beat).max() / 0.5)), 0)
    pr, qrs, qt = (_shown(1000 * time) for time in (features.pr, features.qrs, features.qt))
    lines = [
        f"Averaged {features.beats_averaged} of {features.beats_found} beats. "
        f"Amplitudes are in {unit or 'the unit of the file'}, times in ms.",
        f"All leads: PR {pr}, QRS {qrs}, QT {qt}. Tallest R: {features.limb_lead} and {features.chest_lead}.",
        "",
        _row("Lead", [*_AMPLITUDES.values(), *_TIMES.values()]),
    ]
    for row in features.measures:
        amplitudes = [_shown(row[name], decimals) for name in _AMPLITUDES]
        lines.append(_row(row["lead"], amplitudes + [_shown(1000 * row[name]) for name in _TIMES]))
    return lines


def _loop_lines(features: TwelveLead) -> list[str]:
    from streamemd.kinds.ecg.twelve_lead.leads import INDEPENDENT

    if features.weights is None or features.angles is None:
        return ["No P wave keeps its place before the QRS, so there is no P loop."]
    lines = [
        f"Principal weights: {', '.join(_shown(weight, 3) for weight in features.weights)}",
        f"P loop: area {_shown(features.loop_area, 3)}, length {features.loop_length}, "
        f"length/area {_shown(features.loop_ratio)}",
        "",
        "Angles between leads, in degrees:",
        _row("", list(INDEPENDENT[:-1])),
    ]
    for count, lead in enumerate(INDEPENDENT[1:], 1):
        lines.append(_row(lead, [_shown(features.angles[f"{one}-{lead}"]) for one in INDEPENDENT[:count]]))
    return lines
