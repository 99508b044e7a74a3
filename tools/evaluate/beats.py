"""Beats against the annotators', and the time that is flagged as fibrillation."""

from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from streamemd.base.arrays import Indices
from tools.evaluate.contenders import NEUROKIT, SLEEPECG, Contender, Streamemd, peer_beats
from tools.evaluate.evaluation import Evaluation
from tools.evaluate.measures import Score, f1_percent, match, pooled, within
from tools.evaluate.records import BEAT_SYMBOLS, Record, described, held_out, network_use
from tools.evaluate.tables import Table, figure
from tools.training.databases import bridged

TOLERANCE_SECONDS = 0.15
NOISE_BEGINS_SECONDS = 300


def reference_beats(record: Record, start: int, stop: int) -> tuple[Indices, Indices]:
    """The annotated beats and the spans of flutter, counted from `start`."""
    at, symbols = record.marks("atr")
    at = at - start
    reference = at[np.isin(symbols, BEAT_SYMBOLS) & (at >= 0) & (at < stop - start)]
    episodes = zip_longest(at[symbols == "["], at[symbols == "]"], fillvalue=record.length)
    flutter = np.array(list(episodes), int).reshape(-1, 2)
    return reference, flutter


def counted(found: Indices, reference: Indices, flutter: Indices, fs: float) -> Score:
    found = found[~within(found, flutter)]
    hits = len(match(reference, found, TOLERANCE_SECONDS * fs))
    return {"hits": hits, "marks": len(reference) + len(found)}


def measure(who: Contender, record: Record, minutes: int | None) -> Score:
    start = round(NOISE_BEGINS_SECONDS * record.fs) if record.database == "nstdb" else 0
    stop = min(record.length, start + round(60 * minutes * record.fs)) if minutes else record.length
    x = record.lead(start, stop)
    x = x if isinstance(who, Streamemd) else bridged(x)
    reference, flutter = reference_beats(record, start, stop)

    score: Score = {}
    if isinstance(who, Streamemd):
        result = who.process(x, record.fs)
        found, flagged = np.asarray(result.beats)["r"], np.zeros(len(x), bool)
        for span in result.quality[result.quality["reason"] == "fibrillation"]:
            flagged[span["start"] : span["stop"]] = True
        inside = within(np.arange(len(x)), flutter)
        for name, samples in (("inside", inside), ("outside", ~inside)):
            score[name], score[f"flagged {name}"] = samples.sum(), flagged[samples].sum()
    else:
        found = peer_beats(who, x, record.fs)
    return score | counted(found, reference, flutter, record.fs)


def noise_stress(run: Evaluation) -> list[Record]:
    return run.records("nstdb", lambda record: record.name.endswith(("e06", "e00", "e_6")))


def tables(run: Evaluation) -> Iterator[Table]:
    def scores(who: Contender, records: list[Record]) -> list[Score]:
        return run.scores(measure, who, [(record, run.minutes) for record in records])

    contenders, mitdb, rows = run.contenders(SLEEPECG, NEUROKIT), run.records("mitdb"), []
    cudb = run.records("cudb") + run.records("cudb_more")
    databases = {
        "MIT-BIH": mitdb,
        "Noise stress": noise_stress(run),
        "Creighton": cudb,
        "Supraventricular": run.records("svdb"),
        "CPSC 2021": run.records("cpsc2021"),
    }
    for title, every in databases.items():
        if records := held_out(every, network_use):
            f1s = [figure(f1_percent(scores(who, records)), 2) for who in contenders]
            rows.append([title, described(records, network_use), *f1s])
    note = f"Only {run.minutes} min of each record." if run.minutes else ""
    yield Table("beats", ["F1, %", "Records", *map(str, contenders)], rows, note)

    rows = []
    for title, every in (("Creighton", cudb), ("MIT-BIH", mitdb)):
        if records := held_out(every, network_use):
            ours = scores(Streamemd(), records)
            shares = [100 * pooled(ours, f"flagged {side}", side) for side in ("inside", "outside")]
            rows.append([title, described(records, network_use), *(figure(share, 2) for share in shares)])
    yield Table(
        "fibrillation", ["Time flagged, %", "Records", "In flutter or fibrillation", "Outside"], rows, note
    )
