"""Why entries of a folder were not taken for recordings, and the account of them that a user gets."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from streamemd.base.channels import listed
from streamemd_nodes.batch.parts import parts_of

_RESULTS = "earlier results"
_HIDDEN = "hidden; name one to process it"
_LINKED = "a link to a folder is not followed; name it to search it"
_NO_FILE = "a broken link, a pipe or a device; save the recording as a file"
_PACKED = "compressed or an archive; unpack it first"
_HEADLESS = "no header, such as a .hea or .vhdr file, goes with it; add that, or name the file if it is text"
_UNKNOWN = "not named like a recording; name one to try it"

_LITTER = (".streamemd-", "._", ".DS_Store", ".git", "~$", "Thumbs.db", "desktop.ini")
_ARCHIVES = (".zip", ".gz", ".tgz", ".tar", ".bz2", ".xz", ".7z", ".rar", ".zst")
_PARTS = (".dat", ".eeg", ".vmrk", ".fdt", ".atr")
_MOST_LISTED = 20


def with_reasons(
    entries: Sequence[Path], recordings: Sequence[Path], out: Path
) -> Iterator[tuple[Path, str]]:
    """Those entries that belong neither to a recording nor to this batch's own results."""
    parts: set[Path] = set()
    for recording in recordings if entries else ():
        parts.add(recording.with_name(recording.name.removesuffix(".gz")).with_suffix(".json"))
        with suppress(OSError):  # its job will say what is wrong
            parts.update(Path(os.path.normpath(part)) for part in parts_of(recording).values())
    for entry in entries:
        if entry in parts or entry.name.startswith(_LITTER):
            continue
        reason = _reason(entry)
        # A WFDB record's annotations may have any suffix.
        is_annotation = reason in (_UNKNOWN, _HEADLESS) and entry.with_name(f"{entry.stem}.hea") in parts
        if not (is_annotation or (reason == _RESULTS and entry.parent == out)):
            yield entry, reason


def _reason(entry: Path) -> str:
    suffix = entry.suffix.lower()
    if entry.name.startswith("."):
        return _HIDDEN
    if os.path.isdir(entry):
        return _LINKED if os.path.islink(entry) else _RESULTS
    if not os.path.isfile(entry):
        return _NO_FILE
    return _PACKED if suffix in _ARCHIVES else _HEADLESS if suffix in _PARTS else _UNKNOWN


def account(skipped: Mapping[Path, str]) -> Iterator[str]:
    """A line for each reason. Where names are left out, their suffixes are counted."""
    by_reason = defaultdict(list)
    for path, reason in skipped.items():
        by_reason[reason].append(path)
    for reason, paths in by_reason.items():
        # Folders on different drives have no common path.
        top = Path(os.path.commonpath([path.parent for path in paths if path.anchor == paths[0].anchor]))
        names = [str(path.relative_to(top) if path.is_relative_to(top) else path) for path in paths]
        rest = Counter(path.suffix.lower() or "no suffix" for path in paths[_MOST_LISTED:]).most_common()
        kinds = f" ({listed([f'{count} {suffix}' for suffix, count in rest], _MOST_LISTED)})" if rest else ""
        yield f"Skipped {len(paths)} in {top} ({reason}): {listed(names, _MOST_LISTED)}{kinds}"
