"""What each stage adds to the cleaning, and what MA-UPEMD adds to the wave products."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from streamemd.simulation.ecg import ecg_noise, synthetic_ecg
from tools.evaluate import clean
from tools.evaluate.ablations import ABLATIONS
from tools.evaluate.contenders import Streamemd
from tools.evaluate.evaluation import Evaluation
from tools.evaluate.measures import Score, snr
from tools.evaluate.records import any_use, least_used, listed
from tools.evaluate.tables import Table, figure

_RECORDS = 8
_FS, _SECONDS = 360, 40
_SCORED = slice(10 * _FS, -2 * _FS)
# The arguments for the heart, and those for the noise.
_SIMULATIONS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "No noise": ({}, {}),
    "White noise, 0.05 mV": ({}, {"white": 0.05}),
    "Muscle noise, 0.05 mV": ({}, {"muscle": 0.05}),
    "Wander, 0.5 mV": ({}, {"wander": 0.5}),
    "ST raised by 0.2 mV": ({"st_shift": 0.2}, {}),
    "150 beats a minute": ({"heart_rate": 150}, {}),
}


def measure_waves(who: Streamemd, simulation: str) -> Score:
    heart, noise = _SIMULATIONS[simulation]
    ecg = synthetic_ecg(_SECONDS, _FS, **heart)
    result = who.process(ecg.samples + ecg_noise(len(ecg.samples), _FS, **noise), _FS)
    score = {}
    for title, product, marks in (("QRS", "qrs", ["qrs_on", "qrs_off"]), ("P", "p_wave", ["p_on", "p_off"])):
        cut, levelled = np.zeros((2, len(ecg.samples)))
        for first, last in np.asarray(result.beats)[marks].tolist():
            if 0 <= first < last:
                wave = cut[first : last + 1] = result.clean[first : last + 1]
                levelled[first : last + 1] = wave - np.linspace(wave[0], wave[-1], len(wave))
        true = getattr(ecg, product)[_SCORED]
        for method, estimate in (("lifted", getattr(result, product)), ("cut", cut), ("levelled", levelled)):
            score[f"{title}, {method}"] = snr(true, estimate[_SCORED] - true)
    return score


def tables(run: Evaluation) -> Iterator[Table]:
    if records := least_used(clean.usable_records(run), _RECORDS, any_use):
        set_ups = {
            "Whole pipeline": Streamemd(),
            **{f"Without {stage}": Streamemd(without=stage) for stage in ABLATIONS},
            '`rule="band"`': Streamemd(rule="band"),
        }
        rows = [[label, *clean.figures(clean.scores(run, who, records))] for label, who in set_ups.items()]
        yield Table("stages", ["dB", *clean.COLUMNS], rows, f"MIT-BIH {listed(records, any_use)}.")

    scores = run.scores(measure_waves, Streamemd(), zip(_SIMULATIONS))
    rows = [[name, *map(figure, score.values())] for name, score in zip(_SIMULATIONS, scores, strict=True)]
    yield Table("waves", ["SNR, dB", *scores[0]], rows)
