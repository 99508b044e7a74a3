"""The kinds of beats against the cardiologists'."""

from collections.abc import Iterator, Sequence

import numpy as np

from tools.evaluate.contenders import Streamemd
from tools.evaluate.evaluation import Evaluation
from tools.evaluate.measures import Score, match, pooled
from tools.evaluate.records import BEAT_SYMBOLS, HELD_OUT, Record, described, network_use
from tools.evaluate.tables import Table, figure

_TOLERANCE_SECONDS = 0.15
_MINUTES = 10  # of each record, unless the run says otherwise
_SYMBOLS = {"V": tuple("VE"), "S": tuple("AaJS")}
_UNSCORED = tuple("FfQ?!")  # fusion, unknown and flutter


def measure(who: Streamemd, record: Record, minutes: int) -> Score:
    stop = min(record.length, round(60 * minutes * record.fs))
    beats = np.asarray(who.process(record.lead(0, stop), record.fs).beats)
    at, symbols = record.marks("atr")
    is_beat = np.isin(symbols, (*BEAT_SYMBOLS, *_UNSCORED)) & (at < stop)
    at, symbols = at[is_beat], symbols[is_beat]
    annotated = np.full(len(beats), "")
    for mark, beat in match(at, beats["r"], _TOLERANCE_SECONDS * record.fs):
        annotated[beat] = symbols[mark]

    score: Score = {"beats": len(beats), "Q": np.sum(beats["kind"] == "Q")}
    for kind, its_symbols in _SYMBOLS.items():
        is_called = (beats["kind"] == kind) & ~np.isin(annotated, _UNSCORED)
        true, called = np.isin(symbols, its_symbols).sum(), is_called.sum()
        score[f"{kind} hits"] = np.isin(annotated[is_called], its_symbols).sum()
        score |= {f"{kind} true": true, f"{kind} called": called, f"{kind} marks": true + called}
    return score


def _figures(scores: Sequence[Score]) -> Iterator[str]:
    for kind in _SYMBOLS:
        for whole, factor in (("true", 100), ("called", 100), ("marks", 200)):
            yield figure(factor * pooled(scores, f"{kind} hits", f"{kind} {whole}"))
    yield figure(100 * pooled(scores, "Q", "beats"), 2)


def tables(run: Evaluation) -> Iterator[Table]:
    minutes, rows = run.minutes or _MINUTES, []
    for title, database in (("MIT-BIH", "mitdb"), ("Supraventricular", "svdb")):
        every = run.records(database)
        unseen = [record for record in every if network_use(record) == HELD_OUT]
        for records in filter(None, [unseen] if unseen == every else [unseen, every]):
            scores = run.scores(measure, Streamemd(), [(record, minutes) for record in records])
            rows.append([title, described(records, network_use), *_figures(scores)])
    columns = [f"{kind} {name}" for kind in _SYMBOLS for name in ("sensitivity", "precision", "F1")]
    yield Table("kinds", ["%", "Records", *columns, "Q"], rows, f"The first {minutes} min of each record.")
