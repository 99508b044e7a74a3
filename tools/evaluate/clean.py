"""How much added noise is removed, and how little else."""

from collections.abc import Iterator, Sequence

import numpy as np

from streamemd.base.arrays import Floats
from tools.evaluate.contenders import BAND_PASS, NEUROKIT, WAVELET, Contender, Streamemd, peer_clean
from tools.evaluate.evaluation import Evaluation
from tools.evaluate.measures import Score, both_ways, snr
from tools.evaluate.records import Record, any_use, described, held_out
from tools.evaluate.tables import Table, figure

COLUMNS = ("White", "Muscle", "Motion", "Mains", "Wander", "Fidelity")
FS, FIRST, LATEST_NOISE = 360, 7_200, 600_000
_LENGTH, _SCORED = 40 * FS, slice(10 * FS, -2 * FS)


def _noises(place: int, recorded: Sequence[Record]) -> dict[str, Floats]:
    """One seeded generator serves the records in turn, so the earlier ones' draws are repeated."""
    rng = np.random.default_rng(0)
    for _ in range(place + 1):
        start, white = int(rng.integers(LATEST_NOISE)), rng.standard_normal(_LENGTH)
        hertz = rng.choice([50, 60]) + rng.uniform(-0.1, 0.1)
    wander, muscle, motion = (record.lead(start, start + _LENGTH) for record in recorded)
    mains = np.sin(2 * np.pi * hertz * np.arange(_LENGTH) / FS)
    return {"White": white, "Muscle": muscle, "Motion": motion, "Mains": mains, "Wander": wander}


def _scored(x: Floats) -> Floats:
    return both_ways(x, FS, 0.7)[_SCORED]


def measure(who: Contender, record: Record, place: int, recorded: Sequence[Record]) -> Score:
    def cleaned(x: Floats) -> Floats:
        return who.process(x, FS).clean if isinstance(who, Streamemd) else peer_clean(who, x, FS)

    x, noises = record.lead(FIRST, FIRST + _LENGTH), _noises(place, recorded)
    size, as_recorded, wander = _scored(x).std(), cleaned(x), noises.pop("Wander")
    wander = (wander - wander.mean()) * size / wander.std()
    score = {
        "Fidelity": snr(_scored(x), _scored(as_recorded - x)),
        "Wander": snr(wander[_SCORED], (cleaned(x + wander) - as_recorded)[_SCORED]),
    }
    for name, shape in noises.items():
        noise = shape * size / _scored(shape).std() / 2
        score[name] = snr(_scored(noise), _scored(cleaned(x + noise) - x))
    return score


def usable_records(run: Evaluation) -> list[Record]:
    return run.records("mitdb") if run.noises() else []


def scores(run: Evaluation, who: Contender, records: Sequence[Record]) -> list[Score]:
    every = run.records("mitdb")
    return run.scores(measure, who, [(record, every.index(record), run.noises()) for record in records])


def figures(group: Sequence[Score]) -> list[str]:
    return [figure(float(np.mean([score[name] for score in group]))) for name in COLUMNS]


def _worst(group: Sequence[Score]) -> list[str]:
    return [figure(min(score[name] for score in group)) for name in COLUMNS]


def tables(run: Evaluation) -> Iterator[Table]:
    """The mean is over the held-out records, and the worst case over all."""
    if every := usable_records(run):
        records, contenders = held_out(every, any_use), run.contenders(WAVELET, BAND_PASS, NEUROKIT)
        label = described(records, any_use)
        rows = [[label, str(who), *figures(scores(run, who, records))] for who in contenders]
        rows += [
            [f"worst of all {len(every)}", str(who), *_worst(scores(run, who, every))] for who in contenders
        ]
        yield Table("clean", ["Records", "Method", *COLUMNS], rows)
