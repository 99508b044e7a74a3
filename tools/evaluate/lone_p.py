"""Lone P waves: how many blocked ones are found, and how many are reported where there are none."""

import csv
from collections.abc import Iterator

import numpy as np

from streamemd.base.arrays import Indices
from tools.evaluate.contenders import Streamemd
from tools.evaluate.evaluation import Evaluation
from tools.evaluate.measures import Score, match, pooled
from tools.evaluate.records import Record, described, held_out, network_use
from tools.evaluate.tables import Table, figure

_TOLERANCE_SECONDS = 0.075
_BEFORE_SECONDS, _AFTER_SECONDS = 12, 3  # read around a blocked P wave
_HOLTER_SECONDS = 300
# LUDB marks no P wave in this record of complete block. These peaks are model-labelled, from V1 and V2.
_LUDB_111 = (370, 765, 1165, 1580, 1990, 2395, 2805, 3205, 3610, 4020, 4425, 4825)


def _blocked(record: Record) -> Indices:
    if record.database == "ludb":
        return np.array(_LUDB_111 if record.name == "111" else (), np.int64)
    at, symbols = record.marks("atr")
    return np.asarray(at[symbols == "x"])


def measure_found(who: Streamemd, record: Record) -> Score:
    fs, peaks = record.fs, _blocked(record)
    score: Score = {"blocked": len(peaks), "lone_p": 0, "beats": 0}
    for peak in peaks.tolist():
        start = max(peak - round(_BEFORE_SECONDS * fs), 0)
        stop = min(peak + round(_AFTER_SECONDS * fs), record.length)
        result = who.process(record.lead(start, stop, "ii" if record.database == "ludb" else None), fs)
        for table in ("lone_p", "beats"):
            found = np.asarray(getattr(result, table))["p_peak"]
            score[table] += len(match(np.array([peak - start]), found, _TOLERANCE_SECONDS * fs))
    return score


def measure_false(who: Streamemd, record: Record) -> Score:
    x = record.lead(0, min(round(_HOLTER_SECONDS * record.fs), record.length))
    result = who.process(x, record.fs)
    beats = np.asarray(result.beats)
    return {
        "hours": len(x) / record.fs / 3600,
        "lone": len(np.asarray(result.lone_p)),
        "beats": len(beats),
        "with P": int(np.count_nonzero(beats["p_peak"] >= 0)),
    }


def _hand_held(run: Evaluation, rhythm: str) -> list[Record]:
    records = run.all_records("cinc2017")
    if not records or not (labels := records[0].path.with_name("labels.csv")).is_file():
        return []
    with labels.open() as file:
        names = {row[0] for row in csv.reader(file) if row[1] == rhythm}
    return [record for record in records if record.name in names][: run.most]


def tables(run: Evaluation) -> Iterator[Table]:
    holters, rows = run.records("mitdb"), []
    for record in (record for record in run.records("ludb") + holters if len(_blocked(record))):
        (score,) = run.scores(measure_found, Streamemd(), [(record,)])
        title = f"{'LUDB' if record.database == 'ludb' else 'MIT-BIH'} {record.name}, {network_use(record)}"
        rows.append([title, *(figure(count, 0) for count in score.values())])
    yield Table("lone-p-found", ["Record", "Blocked P waves", "In `lone_p`", "Given to a beat"], rows)

    sinus = held_out([record for record in holters if not len(_blocked(record))], network_use)
    groups = {
        f"Sinus rhythm and ectopy, MIT-BIH, {described(sinus, network_use)}": sinus,
        "Sinus rhythm, Challenge 2017": _hand_held(run, "N"),
        "Atrial fibrillation, Challenge 2017": _hand_held(run, "A"),
    }
    rows = []
    for title, records in groups.items():
        if scores := run.scores(measure_false, Streamemd(), zip(records)):
            minutes = 60 * sum(score["hours"] for score in scores)
            lone, with_p = pooled(scores, "lone", "hours"), 100 * pooled(scores, "with P", "beats")
            rows.append([title, figure(minutes, 0), figure(lone), figure(with_p)])
    yield Table("lone-p-false", ["Rhythm", "Minutes", "Lone P waves an hour", "Beats with a P wave, %"], rows)
