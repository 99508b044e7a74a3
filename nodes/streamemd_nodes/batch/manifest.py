"""settings.json: what made a folder of results, and whether it still stands."""

import hashlib
import json
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from streamemd_nodes.batch.parts import parts_of

NAME = "settings.json"
FORMAT_VERSION = 1
_ALWAYS = {"format_version": int, "streamemd": str, "source": str}
_SHAPE = {"settings": dict, "inputs": dict, "outputs": dict}
# What results from before an option existed were made with.
_LATER_OPTIONS = {"species": "human", "triggers": False}


def write(folder: Path, source: Path, settings: Mapping[str, Any], **more: Any) -> None:
    manifest = {
        "format_version": FORMAT_VERSION,
        "streamemd": version("streamemd"),
        "source": str(source),
        "settings": settings,
        **more,
        "outputs": {file.name: file.stat().st_size for file in sorted(folder.iterdir())},
    }
    (folder / NAME).write_text(json.dumps(manifest, indent=2) + "\n", newline="\n")


def read(folder: Path) -> dict[str, Any]:
    """Empty unless the folder holds our results. Of a newer format, only `_ALWAYS` can be relied on."""
    try:
        manifest = json.loads((folder / NAME).read_bytes())
        shape = _ALWAYS if manifest["format_version"] > FORMAT_VERSION else _ALWAYS | _SHAPE
        ours = all(isinstance(manifest[key], kind) for key, kind in shape.items())
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return {}
    return dict(manifest) if ours else {}


def difference(folder: Path, source: Path, settings: Mapping[str, Any]) -> str:
    """Why the results in a folder are not those wanted; empty if they are."""
    manifest = read(folder)
    if manifest["streamemd"] != version("streamemd"):
        return f"was made by streamemd {manifest['streamemd']}"
    old, new = manifest["settings"], json.loads(json.dumps(settings))
    if isinstance(groups := old.get("groups"), list):
        old["groups"] = [_LATER_OPTIONS | group if isinstance(group, dict) else group for group in groups]
    if changed := sorted(key for key in old.keys() | new.keys() if old.get(key) != new.get(key)):
        return f"was made with other settings ({', '.join(changed)})"
    for name, file in parts_of(source).items():
        if not _is_same(file, manifest["inputs"].get(name)):
            return f"was made before {name} changed"
    for name, size in manifest["outputs"].items():
        if not (folder / name).is_file() or (folder / name).stat().st_size != size:
            return f"has lost or changed its {name}"
    return ""


def fingerprints(source: Path) -> dict[str, dict[str, Any]]:
    return {name: _stamp(file) | {"sha256": _digest(file)} for name, file in parts_of(source).items()}


def _is_same(file: Path, before: Any) -> bool:
    """The content decides, but is read only if the file was touched."""
    return isinstance(before, dict) and (
        _stamp(file).items() <= before.items() or _digest(file) == before.get("sha256")
    )


def _stamp(file: Path) -> dict[str, Any]:
    status = file.stat()
    return {"bytes": status.st_size, "modified_ns": status.st_mtime_ns}


def _digest(file: Path) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
