"""What a running job tells its command. Files carry it, since they reach there from any machine."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

PROGRESS_SECONDS = 0.5


class Progress:
    """The job's end. `then` is called after each report."""

    def __init__(self, work: Path, number: int, then: Callable[[], None]) -> None:
        self._path, self._then, self._due = work / f"{number}.progress", then, 0.0

    def announce(self, plan: str, warnings: Sequence[str]) -> None:
        """Say how the channels will be treated, while there is still time to interrupt."""
        if plan or warnings:
            draft = self._path.with_suffix(".draft")
            with suppress(OSError):  # a second attempt at the job may be doing the same
                draft.write_text("\0".join([plan, *warnings]), "utf-8", "replace")
                draft.replace(self._path.with_suffix(".plan"))

    def report(self, share: float) -> None:
        if (now := time.monotonic()) >= self._due:
            self._due = now + PROGRESS_SECONDS
            # Overwritten in place, so that it is never seen empty.
            with self._path.open("r+" if self._path.exists() else "w") as file:
                file.write(f"{share:.6f}")
            self._then()

    def close(self) -> None:
        with suppress(OSError):
            self._path.unlink()


class Estimate:
    """The time left, by the pace since work was first seen done: compiling and starting do not recur."""

    def __init__(self) -> None:
        self._first: tuple[float, float] | None = None

    def seconds_left(self, share: float, now: float) -> int | None:
        if share > 0 and self._first is None:
            self._first = share, now
        if self._first is None or share <= self._first[0]:
            return None
        first_share, then = self._first
        return round((now - then) * (1 - share) / (share - first_share))


def shares_done(work: Path) -> dict[int, float]:
    """How far each running job has come, from 0 to 1."""
    shares = {}
    for path in work.glob("*.progress"):
        with suppress(OSError, ValueError):
            shares[int(path.stem)] = float(path.read_text())
    return shares


def take_announcement(work: Path, number: int) -> tuple[str, list[str]]:
    """A job's plan and warnings, once; empty if it has told none."""
    path = work / f"{number}.plan"
    try:
        plan, *warnings = path.read_text("utf-8").split("\0")
        path.unlink()
    except OSError:
        return "", []
    return plan, warnings
