"""Lee's distance index (Lee, Tang, Yeh and Shieh, 2015), and the white noise in a signal."""

import json
import math
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Floats, Indices
from streamemd.decomposition.sifting.envelopes import count_crossings
from streamemd.decomposition.stream_modes import StreamModes
from streamemd.filters.drift import fit_drift
from streamemd.kernels.compiling import kernel
from streamemd.kernels.numerics import deviation, dot, longest_stay, quantile

FASTEST = 256.0  # Hz; faster signals are thinned
_WINDOW = 512  # samples after thinning
_SHORTEST = 32
_STEPS = np.array([1, 1, 2, 2, 4, 8, 8])  # by which each mode is thinned; a slow one needs few samples
_MEDIAN_OVER_RMS = 0.79  # of the size of white noise's first mode
_BASELINE = 0.5  # Hz; slower drift is not counted as signal


class Reading(NamedTuple):
    distance: float
    first_mode: float  # its median size over the signal's standard deviation


def lee_distance(modes: Floats, first_energy: float, steps: Indices | None = None) -> float:
    """Return the modes' mean distance from the line that white noise's modes lie on.

    That line has slope -1 in the plane of log period and log energy, and is laid through the first mode,
    taken to have the mean square ``first_energy``. ``steps`` are those by which the modes were thinned.
    """
    return _distance(modes, first_energy, np.ones(len(modes), np.int64) if steps is None else steps)


@kernel
def _distance(modes: Floats, first_energy: float, steps: Indices) -> float:
    energies, total = np.zeros(len(modes)), 0.0
    for k in range(len(modes)):
        n = modes.shape[1] // steps[k]
        energies[k] = dot(modes[k][:n], modes[k]) / n if k else first_energy
        total += energies[k]
    line = distance = count = 0.0
    for k in range(len(modes)):
        crossings = count_crossings(modes[k][: modes.shape[1] // steps[k]])
        # A window that runs out of modes leaves rounding error in the last ones.
        if crossings and energies[k] > 1e-12 * total:
            height = np.log(energies[k] / crossings)
            line = line if k else height
            distance, count = distance + abs(height - line), count + (k > 0)
        elif not k:
            return np.nan
    return distance / count / np.sqrt(2.0)


class NoiseMeter:
    """Measures the newest part of a window against the whole of it."""

    def __init__(self, fs: float) -> None:
        # Skipping samples, unlike filtering, keeps the power of both the signal and its white noise.
        self._stride = math.ceil(fs / FASTEST)
        self._rate = fs / self._stride
        self._modes = StreamModes(ensemble=16, noise=0.2, modes=len(_STEPS))

    def read(self, x: Floats, levelled: bool = False) -> Reading:
        """Return both measures, or NaN if there is too little. ``levelled``: it has no drift."""
        thinned = np.ascontiguousarray(x[:: self._stride])
        if len(thinned) < _SHORTEST or longest_stay(thinned) == len(thinned):
            return Reading(math.nan, math.nan)
        lowest = min(_BASELINE, self._rate / 100)
        level = thinned if levelled else thinned - fit_drift(thinned, lowest / self._rate, 3)
        if not (size := deviation(level)):
            return Reading(math.nan, math.nan)
        steps = _STEPS if len(level) >= _WINDOW // 2 else np.ones_like(_STEPS)
        modes = self._modes.thinned(level[-_WINDOW:] / size, steps)
        # The median, because sharp waves reach into the first mode but only briefly.
        first_mode = quantile(np.abs(modes[0]), 0.5)
        return Reading(lee_distance(modes, (first_mode / _MEDIAN_OVER_RMS) ** 2, steps), first_mode)

    def percent(self, reading: Reading) -> float:
        """Return white noise's standard deviation as a percent of the signal's, up to the curve's end."""
        first_mode, percents = _curve(self._rate)
        return float(np.interp(reading.first_mode, first_mode, percents))


@cache
def _curve(rate: float) -> tuple[Floats, Floats]:
    """The first mode's size at each noise percent, from tools/calibrate_noise.py."""
    table = json.loads(resources.files(__package__).joinpath("noise_curves.json").read_text())
    at_rate = [np.interp(rate, table["rates"], column) for column in np.transpose(table["first_mode"])]
    return np.array(at_rate), np.array(table["percents"], float)
