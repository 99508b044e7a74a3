"""The flags that choose a part of a recording, for every command that opens one."""

import argparse
import re
from typing import Any

FILE_HELP = (
    "WFDB, EDF, BDF, XDF, MATLAB, BIOPAC, DICOM, Excel, WAV, NPY, delimited text, a node's log, "
    "or a format that MNE reads, such as BrainVision, FIF, EEGLAB or GDF"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what to read").add_argument
    add("--fs", type=float, metavar="HZ", help="the rate, for a file that states none")
    add("--channels", metavar="LIST", help="labels, wildcards or numbers, as in 'II,V*,#3'")
    add("--start", type=_seconds, metavar="TIME", help="seconds, M:SS or H:MM:SS from the first sample")
    add("--stop", type=_seconds, metavar="TIME", help="likewise (default: the end)")
    add(
        "--stream",
        metavar="NAME",
        help="a stream of XDF or of a node's log; a MATLAB variable, DICOM group or Excel sheet",
    )


def options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `read` and `open_recording`."""
    chosen = {name: getattr(arguments, name) for name in ("fs", "channels", "start", "stop", "stream")}
    if arguments.channels is not None:
        chosen["channels"] = [label.strip() for label in arguments.channels.split(",")]
    return chosen


def _seconds(text: str) -> float:
    if not re.fullmatch(r"\d+(:[0-5]?\d){0,2}(\.\d*)?|\.\d+", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time; write 90, 1:30 or 0:01:30")
    return sum(float(part) * 60**place for place, part in enumerate(reversed(text.split(":"))))
