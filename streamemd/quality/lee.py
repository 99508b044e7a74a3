"""Lee's distance index (Lee, Tang, Yeh and Shieh, 2015), and the white noise in a signal."""

import json
import math
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from streamemd.arrays import Floats
from streamemd.decomposition.envelopes import count_crossings
from streamemd.decomposition.stream_modes import StreamModes
from streamemd.filters.bands import Bands
from streamemd.quality.quantile import quantile

FASTEST = 256.0  # Hz; faster signals are thinned
_WINDOW = 512  # samples after thinning
_SHORTEST = 32
_MEDIAN_OVER_RMS = 0.79  # of the size of white noise's first mode
_BASELINE = 0.5  # Hz; slower drift is not counted as signal


class Reading(NamedTuple):
    distance: float
    first_mode: float  # its median size over the signal's standard deviation


def lee_distance(modes: Floats, first_energy: float) -> float:
    """Return the modes' mean distance from the line that white noise's modes lie on.

    That line has slope -1 in the plane of log period and log energy, and is laid through the first mode,
    taken to have the mean square ``first_energy``.
    """
    energy = np.einsum("kt,kt->k", modes, modes) / modes.shape[1]
    energy[0] = first_energy
    crossings = np.array([count_crossings(mode) for mode in modes])
    # A window that runs out of modes leaves rounding error in the last ones.
    oscillating = (crossings > 0) & (energy > 1e-12 * energy.sum())
    if not oscillating[0] or not oscillating[1:].any():
        return math.nan
    height = np.log(energy[oscillating] / crossings[oscillating])
    return float(np.mean(np.abs(height[1:] - height[0])) / math.sqrt(2))


class NoiseMeter:
    """Measures the newest part of a window against the whole of it."""

    def __init__(self, fs: float) -> None:
        # Skipping samples, unlike filtering, keeps the power of both the signal and its white noise.
        self._stride = math.ceil(fs / FASTEST)
        self._rate = fs / self._stride
        self._modes = StreamModes(ensemble=16, noise=0.2, modes=7)

    def read(self, x: Floats, levelled: bool = False) -> Reading:
        """Return both measures, or NaN if there is too little. ``levelled``: it has no drift."""
        thinned = x[:: self._stride]
        if len(thinned) < _SHORTEST or not np.ptp(thinned):
            return Reading(math.nan, math.nan)
        lowest = min(_BASELINE, self._rate / 100)
        level = thinned if levelled else Bands(thinned, self._rate).between(lowest, math.inf, self._rate)
        modes, _ = self._modes.decompose(level[-_WINDOW:] / level.std(), 0)
        # The median, because sharp waves reach into the first mode but only briefly.
        first_mode = quantile(np.abs(modes[0]), 0.5)
        return Reading(lee_distance(modes, (first_mode / _MEDIAN_OVER_RMS) ** 2), first_mode)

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
