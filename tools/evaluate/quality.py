"""Whether one cut-off tells clean from noisy across patients, and how true the noise percent is."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from streamemd.base.arrays import Floats
from tools.evaluate.clean import FIRST, FS, LATEST_NOISE, usable_records
from tools.evaluate.contenders import KURTOSIS, TEMPLATE_MATCH, Contender, Streamemd, peer_quality
from tools.evaluate.evaluation import Evaluation
from tools.evaluate.measures import Score, both_ways
from tools.evaluate.records import Record, any_use, described, held_out
from tools.evaluate.tables import Table, figure

_LENGTH, _HALF = 20 * FS, 10 * FS
_NOISES, _SNR_DB = ("muscle", "motion"), 3


def measure(who: Contender, record: Record, place: int, recorded: Sequence[Record]) -> Score:
    def judged(x: Floats, field: str = "score") -> float:
        if not isinstance(who, Streamemd):
            return peer_quality(who, x, FS)
        spans = who.process(x, FS).quality
        return spans[field][spans["start"] >= _HALF].mean()

    rng = np.random.default_rng(0)
    for _ in range(place + 1):  # one generator serves the records in turn
        starts = [int(rng.integers(LATEST_NOISE)) for _ in _NOISES]
        percent, white = rng.uniform(10, 100), rng.standard_normal(_LENGTH)
    x = both_ways(record.lead(FIRST, FIRST + _LENGTH), FS, 0.5)
    score = {"clean": judged(x), "error": math.nan}
    for name, source, start in zip(_NOISES, recorded[1:], starts, strict=True):
        noise = both_ways(source.lead(start, start + _LENGTH), FS, 0.5)
        score[name] = judged(x + noise * x.std() / noise[_HALF:].std() / 10 ** (_SNR_DB / 20))
    if isinstance(who, Streamemd):
        score["error"] = abs(judged(x + white * x.std() * percent / 100, "noise_percent") - percent)
    return score


def scores(run: Evaluation, who: Contender, records: Sequence[Record]) -> list[Score]:
    every = run.records("mitdb")
    return run.scores(measure, who, [(record, every.index(record), run.noises()) for record in records])


def auc(group: Sequence[Score]) -> float:
    """The chance that a clean excerpt outscores a noisy one; a tie counts half."""
    margins = np.subtract.outer([s["clean"] for s in group], [s[name] for s in group for name in _NOISES])
    return float(np.mean(np.sign(margins) + 1) / 2)


def tables(run: Evaluation) -> Iterator[Table]:
    if records := held_out(usable_records(run), any_use):
        contenders = run.contenders(KURTOSIS, TEMPLATE_MATCH)
        aucs = [figure(auc(scores(run, who, records)), 3) for who in contenders]
        error = float(np.mean([score["error"] for score in scores(run, Streamemd(), records)]))
        rows = [[described(records, any_use), *aucs, figure(error)]]
        header = ["Records", *(f"AUC: {who}" for who in contenders), "Error of `noise_percent`, points"]
        yield Table("quality", header, rows)
