"""The example in Cole's tutorial (2016)."""

from pathlib import Path

import numpy as np

from streamemd import emd, hilbert, metrics
from tools.papers.drawing import GREY, panels, save, table

_RATE = 1000.0
_BETA = (13, 30)  # Hz


def example(path: Path, recording: Path) -> None:
    """Five modes of two seconds of a neural recording, by the energy-ratio stop."""
    x = np.load(recording)[7000:9001].astype(np.float64)
    d = emd(x, stop="energy", max_modes=5)
    amplitude, _, frequency = hilbert(d, _RATE)
    rows = [
        ["Mean Hilbert frequency, Hz", *np.average(frequency, axis=1, weights=amplitude**2)],
        ["Share of the modes' power", *d.modes.var(axis=1) / d.modes.var(axis=1).sum()],
        [
            "Share of the 13-30 Hz amplitude",
            *(metrics.mode_splitting_index(x, m, _RATE, _BETA) for m in d.modes),
        ],
    ]
    table(d.method, ["Mode", *range(1, len(d.modes) + 1)], rows)
    figure, axes = panels(len(d.modes), 1, 5, sharex=True, sharey=True)
    t = np.arange(len(x)) / _RATE
    for number, (axis, mode) in enumerate(zip(axes, d.modes, strict=True), 1):
        axis.plot(t, x, color=GREY)
        axis.plot(t, mode, "k")
        axis.set_ylabel(f"Mode {number}, µV")
    figure.supxlabel("Seconds")
    save(figure, path)
