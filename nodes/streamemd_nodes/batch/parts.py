"""The files that make up one recording."""

import os
import re
from pathlib import Path

from streamemd.formats import is_recording

_HEADER_BYTES = 2**22
_NAMING = {
    ".hea": r"^[ \t]*([^#\s]+)",
    ".vhdr": r"^(?:Data|Marker)File=([^\r\n]+)",
    ".lay": r"^File=([^\r\n]+)",
}
# The suffix of the file that stands for a recording, and those of the others that share its stem.
_BESIDE = {
    ".hea": (".atr",),
    ".set": (".fdt",),
    ".mat": (".info",),
    ".lay": (".dat",),
    ".data": (".head",),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    ".dat": (".dap", ".rs3", ".cef", ".ceo"),
    ".eeg": (".21E", ".21e", ".PNT", ".pnt", ".LOG", ".log"),
}


def parts_of(source: Path) -> dict[str, Path]:
    """By their paths from the recording's folder."""
    names = [source.name, *_named_in(source)]
    if source.suffix == ".hea":  # a segment has a header of its own
        for segment in [source.parent / f"{name}.hea" for name in names]:
            names += [segment.name, *_named_in(segment)]
    names += [source.stem + suffix for suffix in _BESIDE.get(source.suffix.lower(), ())]
    more = sorted(source.rglob("[!.]*")) if os.path.isdir(source) else _sidecars(source)
    names += [Path(os.path.relpath(file, source.parent)).as_posix() for file in more]
    return {name: source.parent / name for name in names if os.path.isfile(source.parent / name)}


def main_file(file: Path) -> Path:
    """A shell's * also names the files that belong to a header."""
    if not os.path.isfile(file) or is_recording(file):
        return file
    headers = [file.with_suffix(suffix) for suffix in (".hea", ".vhdr", ".set")]
    others = [
        file.with_name(file.name.removesuffix(part) + spelt)
        for main, parts in _BESIDE.items()
        for spelt in (main, main.upper())
        for part in parts
        if file.name.endswith(part)
    ]
    return next(filter(os.path.isfile, headers), None) or next(filter(is_recording, others), file)


def _named_in(header: Path) -> list[str]:
    if not ((pattern := _NAMING.get(header.suffix.lower())) and os.path.isfile(header)):
        return []
    with header.open("rb") as file:
        return re.findall(pattern, file.read(_HEADER_BYTES).decode(errors="replace"), re.MULTILINE)


def _sidecars(source: Path) -> list[Path]:
    """The JSON files that a BIDS recording may inherit, from as far up as its data set."""
    if not (found := re.fullmatch(r"(.*(physio|stim))\.tsv(\.gz)?", source.name)):
        return []
    near = (file for folder in source.parents[:4] for file in sorted(folder.glob(f"*{found[2]}.json")))
    return [file for file in near if set(found[1].split("_")).issuperset(file.stem.split("_"))]
