"""The output folder. Results are made in a hidden part of it, and appear whole by one rename."""

import hashlib
import os
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from streamemd.base.errors import StreamemdError
from streamemd_nodes.batch import manifest

_WORK, _REPLACED = ".streamemd-work-", ".streamemd-replaced-"
_LONGEST_NAME = 200  # bytes, leaving room for our additions


@contextmanager
def claim(out: Path) -> Iterator[Path]:
    """Keeps other runs out, tidies after one that was killed, and yields a folder to work in."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        with _locked(out):
            for left in out.glob(f"{_WORK}*"):
                shutil.rmtree(left, ignore_errors=True)
            for old in out.glob(f"{_REPLACED}*"):
                _retire(old, out / old.name.removeprefix(_REPLACED))
            work = Path(tempfile.mkdtemp(prefix=_WORK, dir=out))
            try:
                shutil.copymode(out, work)  # a cluster's workers may be other users
                yield work
            finally:
                shutil.rmtree(work, ignore_errors=True)
    except OSError as error:
        raise StreamemdError(f"cannot write in {out} ({error.strerror}); give --out another folder") from None


@contextmanager
def _locked(out: Path) -> Iterator[None]:
    if sys.platform == "win32":  # a folder cannot be locked there, so a file is, which goes when it is closed
        descriptor = os.open(out / ".streamemd-lock", os.O_RDWR | os.O_CREAT | os.O_TEMPORARY)
    else:
        descriptor = os.open(out, os.O_RDONLY)
    try:
        if not _try_lock(descriptor):
            raise StreamemdError(f"another run is writing in {out}; wait, or use another --out")
        yield
    finally:
        os.close(descriptor)


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # any other means a network file system that has no locks
        return not isinstance(error, PermissionError if sys.platform == "win32" else BlockingIOError)
    return True


def assign(out: Path, names: Mapping[Path, str]) -> dict[Path, Path]:
    """A folder for each recording: the one it had before, else its name, with a tag if that is taken."""
    short = {path: os.fsencode(name)[:_LONGEST_NAME].decode(errors="ignore") for path, name in names.items()}
    uses, folders = Counter(name.casefold() for name in short.values()), {}
    for source, name in short.items():
        plain = out / name
        tagged = out / f"{name}-{hashlib.sha256(os.fsencode(source)).hexdigest()[:8]}"
        free = uses[name.casefold()] == 1 and not os.path.lexists(plain) and not tagged.exists()
        folders[source] = plain if free or manifest.read(plain).get("source") == str(source) else tagged
    return folders


def publish(made: Path, target: Path, *, overwrite: bool) -> None:
    old = target.with_name(_REPLACED + target.name)
    if overwrite and manifest.read(target):
        target.rename(old)
    try:
        made.rename(target)  # fails rather than replace a folder that holds anything
    finally:
        if old.exists():
            _retire(old, target)


def _retire(old: Path, target: Path) -> None:
    """Delete replaced results, but keep what the user put among them. Safe to repeat after a kill."""
    if not target.exists():
        old.rename(target)
        return
    ours = manifest.read(old).get("outputs", {})
    for entry in list(old.iterdir()):
        if entry.name in ours:
            entry.unlink()
        elif entry.name != manifest.NAME:
            kept = target / entry.name
            entry.rename(kept.with_name(f"kept-{entry.name}") if os.path.lexists(kept) else kept)
    (old / manifest.NAME).unlink(missing_ok=True)
    with suppress(OSError):
        old.rmdir()
