"""The main scores as the delay shrinks. Excerpts are short, because less delay costs more work."""

from collections.abc import Iterator

from tools.evaluate import beats, clean, pwaves
from tools.evaluate.contenders import CAUSAL_BAND_PASS, Peer, Streamemd
from tools.evaluate.evaluation import Evaluation
from tools.evaluate.measures import f1_percent
from tools.evaluate.records import any_use, described, least_used, listed, network_use
from tools.evaluate.tables import Table, figure

_DELAYS = (1.5, 0.8, 0.4, 0.2)
_MITDB_RECORDS, _LUDB_RECORDS = 4, 20


def tables(run: Evaluation) -> Iterator[Table]:
    mitdb = least_used(run.records("mitdb"), _MITDB_RECORDS, any_use)
    ludb = least_used(run.records("ludb"), _LUDB_RECORDS, network_use)
    stress = beats.noise_stress(run)
    set_ups, rows = [Streamemd(delay=delay) for delay in _DELAYS], []

    for title, records, minutes in (("MIT-BIH", mitdb, 1), ("noise stress", stress, 2)):
        if records:
            cases = [(record, minutes) for record in records]
            f1s = [f1_percent(run.scores(beats.measure, who, cases)) for who in set_ups]
            rows.append([f"Beats, {title}: F1, %", *(figure(f1, 2) for f1 in f1s), "n/a"])
    if ludb:
        f1s = [f1_percent(run.scores(pwaves.measure, who, zip(ludb))) for who in set_ups]
        rows.append(["P waves, LUDB: F1, %", *(figure(f1, 2) for f1 in f1s), "n/a"])
    if mitdb and run.noises():
        everyone: list[Streamemd | Peer] = [*set_ups, CAUSAL_BAND_PASS]
        gains = [clean.figures(clean.scores(run, who, mitdb)) for who in everyone]
        rows += [[f"{name}, dB", *row] for name, *row in zip(clean.COLUMNS, *gains, strict=True)]

    sources = [f"MIT-BIH {listed(mitdb, any_use)}."] if mitdb else []
    sources += [f"Noise stress {listed(stress, network_use)}."] if stress else []
    sources += [f"LUDB: {described(ludb, network_use)}."] if ludb else []
    yield Table(
        "delay",
        ["Delay", *(f"{delay} s" for delay in _DELAYS), str(CAUSAL_BAND_PASS)],
        rows,
        " ".join(sources),
    )
