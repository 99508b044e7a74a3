"""The recordings among the files and folders that a user named."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from streamemd.formats import is_recording
from streamemd_nodes.batch import manifest


def find_recordings(paths: Sequence[Path]) -> tuple[dict[Path, str], list[str]]:
    """Each recording, once, with a name for its results; and the paths that gave none, with the cause."""
    found: dict[Path, str] = {}
    problems: list[str] = []
    for path in map(_absolute, paths):
        header = Path(f"{path}.hea")
        if os.path.isdir(path):
            files = list(_walk(path, problems))
            if not files:
                problems.append(f"{path} holds no recordings; name a file to learn why it is not one")
            for file in files:
                found.setdefault(file, "_".join(file.relative_to(path).with_suffix("").parts))
        elif not (os.path.exists(path) or os.path.isfile(header)):  # said before anything is compiled
            problems.append(f"there is no file {path}; check its name and folder")
        else:
            file = header if os.path.isfile(header) else _header_of(path)
            found.setdefault(file, file.stem.lstrip(".") or "recording")
    return found, problems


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


def _walk(top: Path, problems: list[str]) -> Iterator[Path]:
    def refused(error: OSError) -> None:
        problems.append(f"cannot list {error.filename} ({error.strerror}); check its permissions")

    for parent, folders, files in os.walk(top, onerror=refused):
        folders[:] = sorted(
            n for n in folders if not n.startswith(".") and not manifest.read(Path(parent, n))
        )
        visible = (Path(parent, name) for name in sorted(files) if not name.startswith("."))
        yield from filter(is_recording, visible)
