"""The triggers against the annotators' beats, and how soon they come."""

from collections.abc import Iterator

import numpy as np

import streamemd
from tools.evaluate.beats import (
    NOISE_BEGINS_SECONDS,
    TOLERANCE_SECONDS,
    counted,
    noise_stress,
    reference_beats,
)
from tools.evaluate.contenders import Streamemd
from tools.evaluate.evaluation import Evaluation
from tools.evaluate.measures import Score, f1_percent, match
from tools.evaluate.records import Record, described, held_out, network_use
from tools.evaluate.tables import Table, figure

_MINUTES = 5
_WAITS = np.arange(-150, 301)  # ms


def measure(_: Streamemd, record: Record, minutes: int) -> Score:
    """With a count for each wait, from the annotated peak to the sample that settled it."""
    start = round(NOISE_BEGINS_SECONDS * record.fs) if record.database == "nstdb" else 0
    stop = min(record.length, start + round(60 * minutes * record.fs))
    reference, flutter = reference_beats(record, start, stop)
    result = streamemd.process(record.lead(start, stop), record.fs, delay=5, triggers=True)
    found = np.asarray(result.triggers)
    pairs = match(reference, found["r"], TOLERANCE_SECONDS * record.fs)
    waits = np.array([1000 * (found["known"][j] - reference[i]) / record.fs for i, j in pairs])
    return counted(found["r"], reference, flutter, record.fs) | {
        str(ms): int(np.sum(waits <= ms)) for ms in _WAITS
    }


def tables(run: Evaluation) -> Iterator[Table]:
    rows = []
    databases = {"MIT-BIH": run.records("mitdb"), "Supraventricular": run.records("svdb")}
    for title, every in (databases | {"Noise stress": noise_stress(run)}).items():
        if records := held_out(every, network_use):
            minutes = run.minutes or (25 if title == "Noise stress" else _MINUTES)
            scores = run.scores(measure, Streamemd(), [(record, minutes) for record in records])
            sooner = np.array([sum(score[str(ms)] for score in scores) for ms in _WAITS])
            waits = _WAITS[np.searchsorted(sooner, np.array([0.5, 0.95]) * sooner[-1])]
            rows.append(
                [title, described(records, network_use), figure(f1_percent(scores), 2), *map(str, waits)]
            )
    yield Table("triggers", ["Triggers", "Records", "F1, %", "Median, ms", "95th percentile, ms"], rows)
