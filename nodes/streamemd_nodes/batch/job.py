"""One recording, from its file to a finished but still hidden folder of results."""

import os
import shutil
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from streamemd.base.errors import StreamemdError
from streamemd.formats import Reader, open_recording
from streamemd.formats.writers import Description
from streamemd.pipeline.groups import Group, GroupedPipeline
from streamemd.plotting.panels import require_matplotlib
from streamemd_nodes.batch import manifest
from streamemd_nodes.batch.outputs import OUTPUTS, Destination
from streamemd_nodes.batch.progress import Progress

_BLOCK_VALUES = 2**15
_MOST_VALUES_IN_GAPS = 2**27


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
    progress = Progress(job.work, job.number, on_progress)
    try:
        _check_worker(job)
        folder.mkdir()
        return Outcome(job.number, folder, _clean(job, folder, progress))
    except StreamemdError as error:
        problem = str(error)
    except OSError as error:
        cause = f"{error.strerror}: {error.filename}" if error.filename else error.strerror or error
        problem = f"cannot finish ({cause}); check the disk's free space and permissions, then run again"
    except Exception as error:  # not even a fault of ours may stop the other files
        problem = f"failed unexpectedly ({error!r:.300}); please report this"
    finally:
        progress.close()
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


def _clean(job: Job, folder: Path, progress: Progress) -> list[str]:
    recipe, inputs = job.recipe, manifest.fingerprints(job.source)
    reader = open_recording(job.source, **recipe.selection)
    _refuse_endless_gaps(reader)
    groups = [replace(group, options={**group.options, "threads": job.threads}) for group in recipe.groups]
    pipeline = GroupedPipeline(reader.fs, reader.channels, groups, types=reader.types, units=reader.units)
    progress.announce(pipeline.plan, pipeline.warnings)
    about = Description(
        reader.fs,
        reader.channels,
        reader.units,
        reader.start_time,
        reader.annotations,
        reader.types,
        has_wfdb_symbols=reader.path.suffix.lower() in (".hea", ".smd"),
    )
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
        progress.report(length / reader.length)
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
