"""Beats where they are hard to find: on wearables, in other species, and where there are none."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import io

import streamemd
from tools.evaluate.beats import counted
from tools.evaluate.clean import FS
from tools.evaluate.contenders import Streamemd
from tools.evaluate.evaluation import Evaluation
from tools.evaluate.measures import Score, f1_percent, match
from tools.evaluate.records import Record
from tools.evaluate.tables import Table, figure
from tools.training.split import NOISE_SAMPLES

_WEARABLE_FS, _UNMARKED_ENDS = 500, 250
_ANIMAL_TOLERANCE_SECONDS = 0.03


def measure_wearable(who: Streamemd, path: Path) -> Score:
    x = io.loadmat(path)["ecg"].ravel()
    reference = io.loadmat(path.with_name(path.name.replace("data", "R")))["R_peak"].ravel().astype(int)
    reference, found = (
        marks[(marks > _UNMARKED_ENDS) & (marks < len(x) - _UNMARKED_ENDS)]
        for marks in (reference, np.asarray(who.process(x, _WEARABLE_FS).beats)["r"])
    )
    return counted(found, reference, np.empty((0, 2), int), _WEARABLE_FS)


def measure_animal(_: Streamemd, record: Record) -> Score:
    result = streamemd.process(record.lead(), record.fs, species=record.name.partition("_")[0])
    found, reference = np.asarray(result.beats)["r"], record.marks("atr")[0]
    hits = len(match(reference, found, _ANIMAL_TOLERANCE_SECONDS * record.fs))
    return {"hits": hits, "marks": len(reference) + len(found)}


def measure_noise(who: Streamemd, record: Record) -> Score:
    x = record.lead(NOISE_SAMPLES)
    result = who.process(x, FS)
    return {
        "rate": 60 * FS * len(np.asarray(result.beats)) / len(x),
        "usable": result.quality["usable"].mean(),
    }


def tables(run: Evaluation) -> Iterator[Table]:
    rows = []
    if paths := sorted(run.folder("cpsc2019").glob("**/data_*.mat"))[: run.most]:
        f1 = f1_percent(run.scores(measure_wearable, Streamemd(), zip(paths)))
        rows.append([f"CPSC 2019, {len(paths)} noisy strips of 10 s: F1, %", figure(f1, 2)])
    if animals := run.records("physiozoo"):
        f1 = f1_percent(run.scores(measure_animal, Streamemd(), zip(animals)))
        rows.append(["PhysioZoo, two dogs, a rabbit and a mouse, within 30 ms: F1, %", figure(f1, 2)])
    for name, noise in zip(("Muscle noise", "Electrode motion"), run.noises()[1:], strict=False):
        (score,) = run.scores(measure_noise, Streamemd(), [(noise,)])
        rows.append(
            [f"{name} alone: beats a minute; usable, %", f"{score['rate']:.1f}; {100 * score['usable']:.1f}"]
        )
    yield Table("hearts", ["All held out", "streamemd"], rows)
