"""The recordings among the files and folders that a user named."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from streamemd.formats import is_recording
from streamemd_nodes.batch import manifest, skipped
from streamemd_nodes.batch.parts import main_file


class Inputs(NamedTuple):
    names: dict[Path, str]  # each recording, once, with a name for its results
    problems: list[str]  # the paths that gave none, with the cause
    skipped: dict[Path, str]  # what else the folders hold, with the reason


def find_recordings(paths: Sequence[Path], out: Path) -> Inputs:
    found: dict[Path, str] = {}
    problems: list[str] = []
    others: list[Path] = []
    for path in (named := dict.fromkeys(map(_absolute, paths))):
        header = Path(f"{path}.hea")
        if os.path.isdir(path) and not is_recording(path):  # some formats are folders
            files = list(_walk(path, problems, others))
            if not files:
                problems.append(f"{path} holds no recordings; name a file to learn why it is not one")
            for file in files:
                found.setdefault(file, "_".join(file.relative_to(path).with_suffix("").parts))
        elif not (os.path.exists(path) or os.path.isfile(header)):  # said before anything is compiled
            problems.append(f"there is no file {path}; check its name and folder")
        else:
            file = header if os.path.isfile(header) else main_file(path)
            found.setdefault(file, file.stem.lstrip(".") or "recording")
    left = [path for path in others if _absolute(path) not in named]
    return Inputs(found, problems, dict(skipped.with_reasons(left, list(found), _absolute(out))))


def _absolute(path: Path) -> Path:
    """A link to a file keeps its own name and neighbours."""
    path = Path(os.path.expanduser(path))
    return (
        Path(os.path.realpath(path))
        if os.path.isdir(path)
        else Path(os.path.realpath(path.parent), path.name)
    )


def _walk(top: Path, problems: list[str], others: list[Path]) -> Iterator[Path]:
    def refused(error: OSError) -> None:
        problems.append(f"cannot list {error.filename} ({error.strerror}); check its permissions")

    for parent, folders, files in os.walk(top, onerror=refused):
        entries = [Path(parent, name) for name in sorted([*files, *folders])]
        folders.clear()
        for entry in entries:
            is_open = not (entry.name.startswith(".") or manifest.read(entry))
            if is_open and is_recording(entry):
                yield entry
            elif is_open and os.path.isdir(entry) and not os.path.islink(entry):
                folders.append(entry.name)
            else:
                others.append(entry)
