"""Modes, and the spectra made from them."""

import math
from typing import Any

import numpy as np

from streamemd.base.errors import StreamemdError
from streamemd.decomposition.hilbert import Spectrum
from streamemd.decomposition.modes import Decomposition
from streamemd.plotting.panels import CLEAN, name, panels, trace
from streamemd.plotting.view import Request, column

_MOST_COLUMNS = 1000
_DECIBELS = 40


def draw_decomposition(figure: Any, d: Decomposition, request: Request) -> None:
    view = request.view(d.residue.shape, 1)
    modes = {f"modes[{n}]": mode for n, mode in enumerate(d.modes)}
    rows = {"signal": d.modes.sum(axis=0) + d.residue, **modes, "residue": d.residue}
    grid = panels(figure, len(rows), len(view.labels), height=0.65)
    for stack, (channel, label) in zip(grid.T, view.labels.items(), strict=True):
        for axes, (title, signal) in zip(stack, rows.items(), strict=True):
            trace(axes, view.times, column(signal, view.part, channel), CLEAN if title in modes else "black")
        stack[0].set_title(label, fontsize=9, loc="right", parse_math=False)
        stack[-1].set_xlabel(view.axis)
    for axes, title in zip(grid[:, 0], rows, strict=True):
        name(axes, title)
    figure.suptitle(d.method[:120], x=0.02, y=0.995, ha="left", fontsize=9, parse_math=False)


def draw_spectrum(figure: Any, spectrum: Spectrum, request: Request) -> None:
    # An envelope spectrum starts at 0 Hz, where a Hilbert spectrum has the middle of its first bin.
    if spectrum.frequencies[0] == 0:
        _draw_envelope_spectrum(figure, spectrum, request)
        return
    view, hertz = request.view(spectrum.values.shape[1:], 1), spectrum.frequencies
    half = (hertz[1] - hertz[0]) / 2 if len(hertz) > 1 else hertz[0]
    extent = (view.times[0], view.times[-1] + 1 / view.rate, hertz[0] - half, hertz[-1] + half)
    grid = panels(figure, len(view.labels), height=3.5)[:, 0]
    for axes, (channel, label) in zip(grid, view.labels.items(), strict=True):
        power = np.atleast_3d(spectrum.values)[:, view.part, channel]
        firsts = np.arange(0, power.shape[1], math.ceil(power.shape[1] / _MOST_COLUMNS))
        power = np.maximum.reduceat(power, firsts, axis=1)
        level = 10 * np.log10(np.maximum(power / (power.max() or 1), 10 ** (-_DECIBELS / 10)))
        image = axes.imshow(level, "gist_heat_r", origin="lower", aspect="auto", extent=extent)
        image.set_clim(-_DECIBELS, 0)
        axes.locator_params(axis="y", nbins=6)
        figure.colorbar(image, ax=axes, label="dB from the peak", fraction=0.09, pad=0.02)
        name(axes, label, "frequency", "Hz")
    grid[-1].set_xlabel(view.axis)


def _draw_envelope_spectrum(figure: Any, spectrum: Spectrum, request: Request) -> None:
    if request.start is not None or request.stop is not None:
        raise StreamemdError("an envelope spectrum has no time axis; leave start and stop out")
    labels = request.labels(math.prod(spectrum.values.shape[1:]), 1)
    grid = panels(figure, len(labels), height=2.5)[:, 0]
    for axes, (channel, label) in zip(grid, labels.items(), strict=True):
        trace(axes, spectrum.frequencies, column(spectrum.values, slice(None), channel), CLEAN)
        name(axes, label, "amplitude")
    grid[-1].set_xlabel("frequency, Hz")
