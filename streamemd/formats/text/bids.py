"""The JSON that describes a BIDS recording such as ``sub-01_task-rest_physio.tsv.gz``."""

import json
import math
import os
import re
from pathlib import Path
from typing import Any

from streamemd.base.errors import StreamemdError
from streamemd.formats.text import cells
from streamemd.formats.text.header import Header

_LARGEST_SIDECAR = 2**22
_SUFFIXES = ("physio", "stim")


def read_header(lines: list[str], path: Path) -> Header:
    """Without labels, unless the file has a sidecar."""
    name = re.fullmatch(r"(.+)\.tsv(?:\.gz)?", path.name, re.IGNORECASE)
    if not name or name[1].split("_")[-1] not in _SUFFIXES:
        return Header()
    sidecars = _sidecars(Path(os.path.abspath(path)).parent, name[1].split("_"))  # links are not followed
    if not sidecars:
        return Header(advice=f" Or put {name[1]}.json beside it.")
    facts: dict[str, Any] = {}
    for sidecar in sidecars:
        facts |= _load(sidecar)
    labels, rate = facts.get("Columns"), cells.number(str(facts.get("SamplingFrequency")))
    if not isinstance(labels, list) or not labels or not all(isinstance(label, str) for label in labels):
        raise _faulty(sidecars[-1], "has no list of names under Columns")
    if "SamplingFrequency" in facts and not 1e-12 < rate < 1e12:
        raise _faulty(sidecars[-1], "has no rate in Hz under SamplingFrequency")
    described = [facts.get(label) for label in labels]
    units = [str(about.get("Units") or "") if isinstance(about, dict) else "" for about in described]
    notes = [f"Took the names and the rate from {', '.join(sidecar.name for sidecar in sidecars)}."]
    if (start := cells.number(str(facts.get("StartTime")))) and math.isfinite(start):
        side = "before" if start < 0 else "after"
        notes.append(
            f"The first sample lies {abs(start):g} s {side} the start of the main recording (StartTime)."
        )
    headed = all(map(cells.is_text, cells.split(lines[0], "\t") or [""]))  # against the standard, but common
    timed = len(labels) > 1 and labels[0].lower() in ("time", "timestamp", "onset")
    return Header(
        int(headed),
        labels[timed:],
        [cells.tidy_unit(unit) for unit in units[timed:]],
        leading=(int(timed),),
        are_signals=True,
        rate=rate if rate > 0 else None,
        is_even=True,
        notes=notes,
    )


def _sidecars(folder: Path, parts: list[str]) -> list[Path]:
    """Those it inherits, the most general first: their names hold only parts of the file's own."""
    folders = [folder, *folder.parents][:4]  # type of data, session, subject, data set
    subject = next((n for n, above in enumerate(folders[:3]) if above.name.startswith("sub-")), -1)
    found = []
    for above in reversed(folders[: subject + 2]):
        named = [(file.stem.split("_"), file) for file in sorted(above.glob(f"*{parts[-1]}.json"))]
        found += [
            file for own, file in sorted(named, key=lambda pair: len(pair[0])) if set(own) <= set(parts)
        ]
    return found


def _load(sidecar: Path) -> dict[str, Any]:
    if not sidecar.is_file() or sidecar.stat().st_size > _LARGEST_SIDECAR:
        raise _faulty(sidecar, "is no file, or is far too large")
    try:
        facts = json.loads(sidecar.read_bytes())
    except (ValueError, RecursionError) as error:
        raise _faulty(sidecar, f"is not valid JSON ({error})") from error
    if not isinstance(facts, dict):
        raise _faulty(sidecar, "holds no JSON object")
    return facts


def _faulty(sidecar: Path, fault: str) -> StreamemdError:
    return StreamemdError(f"is described by {sidecar}, which {fault}. Correct that file.")
