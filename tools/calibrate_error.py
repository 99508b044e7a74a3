"""Fit the weights of the ECG's `error`: python -m tools.calibrate_error DATA_FOLDER

Noise is added to the MIT-BIH records that the cleaner was tuned on. It comes from the first two thirds of
the noise records, so that the other patients and the last third can check the result.
"""

import argparse
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy import optimize, stats

import streamemd
from streamemd.base.arrays import Floats
from streamemd.kinds.ecg.quality import error
from streamemd.simulation.ecg import ecg_noise
from tools.evaluate.measures import both_ways
from tools.evaluate.records import TUNED, Record, any_use

_FS, _LENGTH, _LAST_NOISE = 360, 14_400, 434_000
_RULES = ("wiener", "wiener", "wiener", "band")


def _spans(truth: Floats, noisy: Floats, rule: str) -> list[list[Any]]:
    """For each span, the evidence and then the true mean square error."""
    seen, evidence = [], error.evidence

    def note(*arguments: Any) -> Floats:
        seen.append(evidence(*arguments))
        return seen[-1]

    with mock.patch.object(error, "evidence", note):
        result = streamemd.process(noisy, _FS, rule=rule)
    wrong = both_ways(result.clean - truth, _FS, 0.7)
    limits = result.quality[["start", "stop"]].tolist()
    return [[*powers, np.mean(wrong[a:b] ** 2)] for powers, (a, b) in zip(seen, limits, strict=True)][1:-2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER", help="holds mitdb and nstdb")
    data = parser.parse_args().data
    records = [Record.open("mitdb", header) for header in sorted(data.glob("mitdb/*.hea"))]
    if not (records := [record for record in records if any_use(record) == TUNED]):
        parser.error(f"{data} has none of the records used in tuning; give a folder with mitdb and nstdb")
    recorded = [Record.open("nstdb", data / "nstdb" / f"{name}.hea").lead() for name in ("ma", "em")]
    rng, rows = np.random.default_rng(0), []
    for record in records:
        for number, rule in enumerate(_RULES):
            truth, at = (
                record.lead(number * 100_000, number * 100_000 + _LENGTH),
                int(rng.integers(_LAST_NOISE - _LENGTH)),
            )
            noises = [noise[at : at + _LENGTH] for noise in recorded]
            noises += [ecg_noise(_LENGTH, _FS, seed=at, **level) for level in ({"white": 1}, {"muscle": 1})]
            for noise in noises:
                size = both_ways(truth, _FS, 0.7).std() / both_ways(noise, _FS, 0.7).std()
                rows += _spans(truth, truth + noise * size * 10 ** (-rng.uniform(-3, 20) / 20), rule)
    table = np.array(rows)
    table = table[np.isfinite(table).all(axis=1)]
    powers, true = table[:, :-1], table[:, -1]
    fit = optimize.least_squares(lambda w: np.log(powers @ w / true), error.WEIGHTS, bounds=(0, np.inf))
    ratios = np.sqrt(powers @ fit.x / true)
    print(f"WEIGHTS = np.array({np.round(fit.x, 3).tolist()})")
    print(
        f"{len(true)} spans: {np.mean((ratios > 0.5) & (ratios < 2)):.1%} within a factor of 2, "
        f"rank correlation {stats.spearmanr(powers @ fit.x, true).statistic:.2f}"
    )


if __name__ == "__main__":
    main()
