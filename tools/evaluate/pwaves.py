"""P and T waves against the cardiologists' marks."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from tools.evaluate import lone_p
from tools.evaluate.contenders import DWT, PROMINENCE, Contender, Streamemd, peer_p_waves
from tools.evaluate.evaluation import Evaluation
from tools.evaluate.measures import Score, f1_percent, match, pooled, within
from tools.evaluate.records import BEAT_SYMBOLS, Record, described, held_out, network_use
from tools.evaluate.tables import Table, figure

_TOLERANCE_SECONDS = 0.075
_MARGIN_SECONDS = 10  # read either side of the marks
_SKIPPED_BEAT = 1.5  # an interval this many times the median may hold a beat that nobody marked


def measure(who: Contender, record: Record, wave: str = "p") -> Score:
    is_ludb, fs = record.database == "ludb", record.fs
    at, symbols = record.marks("ii" if is_ludb else "q1c")
    qrs = at[np.isin(symbols, BEAT_SYMBOLS)]
    covered = np.column_stack([qrs[:-1] + 1, qrs[1:] - 1])
    if not is_ludb:
        covered = covered[np.diff(qrs) < _SKIPPED_BEAT * np.median(np.diff(qrs))]
    peaks = np.flatnonzero((symbols == wave) & within(at, covered))
    onsets = np.where(symbols[peaks - 1] == "(", at[peaks - 1], np.nan)
    offsets = np.where(symbols[peaks + 1] == ")", at[peaks + 1], np.nan)
    reference = np.column_stack([onsets, at[peaks], offsets])

    margin = round(_MARGIN_SECONDS * fs)
    start, stop = max(int(at[0]) - margin, 0), min(int(at[-1]) + margin, record.length)
    x = record.lead(start, stop, "ii" if is_ludb else None)
    if isinstance(who, Streamemd):
        beats = np.asarray(who.process(x, fs).beats)
        found = np.column_stack([beats[f"{wave}_{mark}"] for mark in ("on", "peak", "off")])
        found = found[found[:, 1] >= 0]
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


def _error(scores: Sequence[Score], limit: str) -> str:
    return figure(math.sqrt(pooled(scores, f"{limit} squares", f"{limit}s")))


def _figures(scores: Sequence[Score]) -> list[str]:
    return [figure(f1_percent(scores), 2), _error(scores, "onset"), _error(scores, "offset")]


def _p_table(run: Evaluation, name: str, records: Sequence[Record]) -> Table:
    rows = []
    for who in run.contenders(PROMINENCE, DWT):
        scores = run.scores(measure, who, zip(records))
        rows.append([str(who), *_figures(scores), figure(100 * pooled(scores, "invented", "beats without"))])
    header = [described(records, network_use), "F1, %", "Onset, ms", "Offset, ms", "Invented, %"]
    return Table(f"pwaves-{name}", header, rows)


def _t_table(run: Evaluation, databases: dict[str, list[Record]]) -> Table:
    rows = []
    for title, records in databases.items():
        annotator = "ii" if title == "LUDB" else "q1c"
        if marked := [record for record in records if "t" in record.marks(annotator)[1]]:
            scores = run.scores(measure, Streamemd(), [(record, "t") for record in marked])
            rows.append([f"{title}, {described(marked, network_use)}", *_figures(scores)])
    return Table("twaves", ["T waves", "F1, %", "Onset, ms", "Offset, ms"], rows)


def tables(run: Evaluation) -> Iterator[Table]:
    ludb = held_out(run.records("ludb"), network_use)
    qtdb = held_out(run.records("qtdb") + run.all_records("qtdb_excerpts")[: run.most], network_use)
    for name, records in (("ludb", ludb), ("qtdb", qtdb)):
        if records:
            yield _p_table(run, name, records)
    yield _t_table(run, {"LUDB": ludb, "QT Database": qtdb})
    yield from lone_p.tables(run)
