"""One recording, from its file to a finished but still hidden folder of results."""

import os
import shutil
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from streamemd.errors import StreamemdError
from streamemd.formats import Reader, open_recording
from streamemd.formats.writers import Description
from streamemd.groups import Group, GroupedPipeline
from streamemd.plotting.panels import require_matplotlib
from streamemd_nodes.batch import manifest
from streamemd_nodes.batch.outputs import OUTPUTS, Destination

_BLOCK_VALUES = 2**15
_MOST_VALUES_IN_GAPS = 2**27
PROGRESS_SECONDS = 0.5


@dataclass(frozen=True)
class Recipe:
    """All that decides the results, but for the recording."""

    groups: Sequence[Group]
    format: str
    selection: Mapping[str, Any]  # the options of open_recording
    settings: Mapping[str, Any]  # the three above as they are recorded, with the defaults filled in
    report: bool = False
    version: str = field(default_factory=lambda: version("streamemd"))


@dataclass(frozen=True)
class Job:
    number: int
    source: Path
    work: Path
    recipe: Recipe
    threads: int | None = 1


@dataclass(frozen=True)
class Outcome:
    number: int
    folder: Path | None = None
    notes: Sequence[str] = ()
    problem: str = ""


def run_job(job: Job, on_progress: Callable[[], None] = lambda: None) -> Outcome:
    """Each attempt has a folder of its own, since a cluster may run a job twice."""
    folder = job.work / f"{job.number}-{uuid.uuid4().hex}"
    try:
        _check_worker(job)
        folder.mkdir()
        return Outcome(job.number, folder, _clean(job, folder, _Progress(job, on_progress)))
    except StreamemdError as error:
        problem = str(error)
    except OSError as error:
        cause = f"{error.strerror}: {error.filename}" if error.filename else error.strerror or error
        problem = f"cannot finish ({cause}); check the disk's free space and permissions, then run again"
    except Exception as error:  # not even a fault of ours may stop the other files
        problem = f"failed unexpectedly ({error!r:.300}); please report this"
    finally:
        with suppress(OSError):
            _progress_file(job).unlink()
    shutil.rmtree(folder, ignore_errors=True)
    return Outcome(job.number, problem=problem)


def _check_worker(job: Job) -> None:
    if (installed := version("streamemd")) != job.recipe.version:
        raise StreamemdError(f"a worker has streamemd {installed}; install {job.recipe.version} there")
    if not job.work.is_dir():
        raise StreamemdError(f"a worker cannot see {job.work.parent}; use folders that every machine shares")
    if job.recipe.report:
        require_matplotlib("a worker that writes a report")


def _refuse_endless_gaps(reader: Reader) -> None:
    """A wrong time stamp in a small file must not fill the disk."""
    missing = sum(stop - first for first, stop in reader.gaps)
    if missing * len(reader.channels) > _MOST_VALUES_IN_GAPS and missing > 0.9 * reader.length:
        raise StreamemdError(
            f"nearly all of it, {missing / reader.fs:.0f} s, is gaps; list them with `streamemd info`, "
            "and choose a part with --start and --stop"
        )


def _clean(job: Job, folder: Path, progress: Callable[[float], None]) -> list[str]:
    recipe, inputs = job.recipe, manifest.fingerprints(job.source)
    reader = open_recording(job.source, **recipe.selection)
    _refuse_endless_gaps(reader)
    groups = [replace(group, options={**group.options, "threads": job.threads}) for group in recipe.groups]
    pipeline = GroupedPipeline(reader.fs, reader.channels, groups, types=reader.types)
    about = Description(reader.fs, reader.channels, reader.units, reader.start_time, reader.annotations)
    destination = Destination(
        folder,
        job.source,
        recipe.format,
        about,
        pipeline,
        reader.length,
        recipe.settings,
        reader.notes,
        recipe.report,
    )
    outputs = [make(destination) for make in OUTPUTS]
    length = 0
    for block in reader.blocks(max(_BLOCK_VALUES // len(about.channels), 1)):
        progress(length / reader.length)
        result, length = pipeline.push(block), length + len(block)
        for output in outputs:
            output.write(block, result)
    notes, result = list(reader.notes), pipeline.flush()
    for output in outputs:
        output.write(np.empty((0, len(about.channels))), result)
        notes += output.finish()
    notes = list(dict.fromkeys(notes))
    kinds = {n: kind for kind, columns in pipeline.groups for n in columns}
    recording = {
        "fs": about.fs,
        "samples": length,
        "start_time": about.start_time and about.start_time.isoformat(),
        "delay": pipeline.delay,
        "ensemble": pipeline.ensemble,
        "channels": [
            {"label": label, "unit": about.units[n], "kind": kinds.get(n)}
            for n, label in enumerate(about.channels)
        ],
    }
    manifest.write(folder, job.source, recipe.settings, recording=recording, notes=notes, inputs=inputs)
    for path in folder.iterdir():  # or a power cut could publish empty files
        with path.open("r+b") as file:
            os.fsync(file.fileno())
    return notes


class _Progress:
    """Told through a file, which reaches the command from any process or machine."""

    def __init__(self, job: Job, then: Callable[[], None]) -> None:
        self._path, self._then, self._due = _progress_file(job), then, 0.0

    def __call__(self, share: float) -> None:
        if (now := time.monotonic()) >= self._due:
            self._due = now + PROGRESS_SECONDS
            # Overwritten in place, so that it is never seen empty.
            with self._path.open("r+" if self._path.exists() else "w") as file:
                file.write(f"{share:.6f}")
            self._then()


def _progress_file(job: Job) -> Path:
    return job.work / f"{job.number}.progress"


def shares_done(work: Path) -> dict[int, float]:
    """How far each running job has come, from 0 to 1."""
    shares = {}
    for path in work.glob("*.progress"):
        with suppress(OSError, ValueError):
            shares[int(path.stem)] = float(path.read_text())
    return shares
