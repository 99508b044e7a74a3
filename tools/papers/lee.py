"""Lee, Tang, Yeh and Shieh (2015), Table 1."""

from pathlib import Path

import numpy as np

from streamemd import eemd, read
from streamemd.base.arrays import Floats
from streamemd.quality.lee import lee_distance
from tools.papers.drawing import panels, save, table

_PERCENTS = range(10, 101, 10)
_TABLE_1 = (3.621, 2.792, 2.281, 1.928, 1.652, 1.449, 1.303, 1.206, 1.132, 1.033)
_LENGTH = 10_000


def _distance(x: Floats, percent: int, seed: int) -> float:
    noisy = x + percent / 100 * x.std() * np.random.default_rng(seed).standard_normal(len(x))
    modes = eemd(noisy, ensemble=32, max_modes=7, siftings=10, seed=seed).modes
    return lee_distance(modes, float(np.mean(modes[0] ** 2)))


def distances(path: Path, header: Path) -> None:
    """The distance index against added white noise, averaged over three stretches of each lead."""
    recording = read(header)
    curves = {"Lee's Table 1": list(_TABLE_1)}
    for lead in ("v3", "ii"):
        stretches = recording.samples[: 3 * _LENGTH, recording.channels.index(lead)].reshape(3, -1)
        curves[f"Lead {lead.upper()}"] = [
            float(np.mean([_distance(x, percent, seed) for seed, x in enumerate(stretches)]))
            for percent in _PERCENTS
        ]
    rows = [[name, *(f"{value:.2f}" for value in curve)] for name, curve in curves.items()]
    table("Distance index", ["White noise, %", *_PERCENTS], rows)
    figure, axis = panels(1, 1, 2.8)
    axis.plot(_PERCENTS, np.transpose(list(curves.values())), "o-", label=list(curves))
    axis.set(xlabel="White noise, % of the signal's deviation", ylabel="Distance", ylim=0)
    axis.legend()
    save(figure, path)
