"""P waves against the cardiologists' marks."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from tools.evaluate.contenders import DWT, PROMINENCE, Contender, Streamemd, peer_p_waves
from tools.evaluate.evaluation import Evaluation
from tools.evaluate.measures import Score, f1_percent, match, pooled, within
from tools.evaluate.records import BEAT_SYMBOLS, Record, described, held_out, network_use
from tools.evaluate.tables import Table, figure

_TOLERANCE_SECONDS = 0.075
_MARGIN_SECONDS = 10  # read either side of the marks
_SKIPPED_BEAT = 1.5  # an interval this many times the median may hold a beat that nobody marked


def measure(who: Contender, record: Record) -> Score:
    is_ludb, fs = record.database == "ludb", record.fs
    at, symbols = record.marks("ii" if is_ludb else "q1c")
    qrs = at[np.isin(symbols, BEAT_SYMBOLS)]
    covered = np.column_stack([qrs[:-1] + 1, qrs[1:] - 1])
    if not is_ludb:
        covered = covered[np.diff(qrs) < _SKIPPED_BEAT * np.median(np.diff(qrs))]
    peaks = np.flatnonzero((symbols == "p") & within(at, covered))
    reference = np.column_stack([at[peaks - 1], at[peaks], at[peaks + 1]])

    margin = round(_MARGIN_SECONDS * fs)
    start, stop = max(int(at[0]) - margin, 0), min(int(at[-1]) + margin, record.length)
    x = record.lead(start, stop, "ii" if is_ludb else None)
    if isinstance(who, Streamemd):
        beats = np.asarray(who.process(x, fs).beats)
        found = np.column_stack([beats[mark] for mark in ("p_on", "p_peak", "p_off")])[beats["p_peak"] >= 0]
    else:
        found = peer_p_waves(who, x, fs)
    found = found[within(found[:, 1] + start, covered)] + start

    pairs = match(reference[:, 1], found[:, 1], _TOLERANCE_SECONDS * fs)
    errors = np.reshape([found[j] - reference[i] for i, j in pairs], (-1, 3)) * 1000 / fs
    score: Score = {"hits": len(pairs), "marks": len(reference) + len(found)}
    for name, error in (("onset", errors[:, 0]), ("offset", errors[:, 2])):
        score[f"{name} squares"], score[f"{name}s"] = np.nansum(error**2), np.isfinite(error).sum()
    score["invented"], score["beats without"] = (0, 0) if len(reference) else (len(found), len(covered))
    return score


def _figures(scores: Sequence[Score]) -> list[str]:
    errors = [math.sqrt(pooled(scores, f"{name} squares", f"{name}s")) for name in ("onset", "offset")]
    invented = 100 * pooled(scores, "invented", "beats without")
    return [figure(f1_percent(scores), 2), *map(figure, errors), figure(invented)]


def tables(run: Evaluation) -> Iterator[Table]:
    for database in ("ludb", "qtdb"):
        if records := held_out(run.records(database), network_use):
            rows = [
                [str(who), *_figures(run.scores(measure, who, zip(records)))]
                for who in run.contenders(PROMINENCE, DWT)
            ]
            header = [described(records, network_use), "F1, %", "Onset, ms", "Offset, ms", "Invented, %"]
            yield Table(f"pwaves-{database}", header, rows)
