"""The recordings among the files and folders that a user named."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from streamemd.formats import is_recording
from streamemd_nodes.batch import manifest, skipped


class Inputs(NamedTuple):
    names: dict[Path, str]  # each recording, once, with a name for its results
    problems: list[str]  # the paths that gave none, with the cause
    skipped: dict[Path, str]  # what else the folders hold, with the reason


def find_recordings(paths: Sequence[Path], out: Path) -> Inputs:
    found: dict[Path, str] = {}
    problems: list[str] = []
    others: dict[Path, str] = {}
    for path in (searched := dict.fromkeys(map(_absolute, paths))):
        header = Path(f"{path}.hea")
        if os.path.isdir(path):
            files = list(_walk(path, problems, others))
            if not files:
                problems.append(f"{path} holds no recordings; name a file to learn why it is not one")
            for file in files:
                found.setdefault(file, "_".join(file.relative_to(path).with_suffix("").parts))
        elif not (os.path.exists(path) or os.path.isfile(header)):  # said before anything is compiled
            problems.append(f"there is no file {path}; check its name and folder")
        else:
            file = header if os.path.isfile(header) else _header_of(path)
            found.setdefault(file, file.stem.lstrip(".") or "recording")
    out = _absolute(out)
    for path, reason in list(others.items()):
        was_named = path in found or (os.path.isdir(path) and _absolute(path) in searched)
        if was_named or (reason == skipped.RESULTS and path.parent == out):
            del others[path]
    return Inputs(found, problems, others)


def _absolute(path: Path) -> Path:
    """A link to a file keeps its own name and neighbours."""
    path = Path(os.path.expanduser(path))
    return (
        Path(os.path.realpath(path))
        if os.path.isdir(path)
        else Path(os.path.realpath(path.parent), path.name)
    )


def _header_of(file: Path) -> Path:
    """A shell's * also names the files that belong to a header."""
    headers = (file.with_suffix(suffix) for suffix in (".hea", ".vhdr", ".set"))
    if not os.path.isfile(file) or is_recording(file):
        return file
    return next(filter(os.path.isfile, headers), file)


def _walk(top: Path, problems: list[str], others: dict[Path, str]) -> Iterator[Path]:
    def refused(error: OSError) -> None:
        problems.append(f"cannot list {error.filename} ({error.strerror}); check its permissions")

    for parent, folders, files in os.walk(top, onerror=refused):
        entries = [Path(parent, name) for name in sorted([*files, *folders])]
        folders[:] = sorted(name for name in folders if _is_searched(Path(parent, name)))
        recordings = [entry for entry in entries if not entry.name.startswith(".") and is_recording(entry)]
        taken = {*folders, *(recording.name for recording in recordings)}
        others.update(skipped.unexplained([one for one in entries if one.name not in taken], recordings))
        yield from recordings


def _is_searched(folder: Path) -> bool:
    return not (folder.name.startswith(".") or os.path.islink(folder) or manifest.read(folder))
