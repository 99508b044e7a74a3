"""Choosing modes by band and power (Karagiannis and Constantinou, 2.1)."""

from typing import Any

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.base.checks import band_of, positive, within
from streamemd.base.errors import StreamemdError
from streamemd.base.tapers import hann
from streamemd.decomposition.modes import Decomposition

SHARE, POWER = 0.5, 0.001


def in_band(modes: Floats, low: float, high: float, share: float = SHARE, power: float = POWER) -> Flags:
    """As `select_modes`, with the band in cycles a sample."""
    length = modes.shape[1]
    taper = hann(length).reshape(-1, *[1] * (modes.ndim - 2))
    spectra = np.abs(np.fft.rfft(modes * taper, axis=1)) ** 2
    cycles = np.fft.rfftfreq(length)
    inside = spectra[:, (cycles >= low) & (cycles <= high)].sum(axis=1)
    return (inside > 0) & (inside >= share * spectra.sum(axis=1)) & (inside >= power * inside.sum(axis=0))


def select_modes(
    d: Decomposition, fs: float, band: Any, *, share: float = SHARE, power: float = POWER
) -> Flags:
    """Which modes to keep: a flag for each, or `(modes, channels)`.

    A mode is kept if at least `share` of its power lies in the `band`, `(low, high)` in Hz, and that is at
    least `power` of what all the modes have there. The paper gives no values for the two thresholds.

    Examples
    --------
    >>> from streamemd import emd
    >>> t = np.arange(1000) / 100
    >>> d = emd(np.sin(2 * np.pi * 20 * t) + np.sin(2 * np.pi * 2 * t))
    >>> slow = d.modes[select_modes(d, 100, (1, 5))].sum(axis=0)
    """
    if not isinstance(d, Decomposition):
        raise StreamemdError("select_modes takes a decomposition; pass the result of emd or iceemdan")
    fs, (low, high) = positive("fs", fs), band_of(band)
    share, power = within("share", share, 0, 1), within("power", power, 0, 1)
    if not d.modes.size:
        return np.zeros(d.modes.shape[:1] + d.modes.shape[2:], np.bool_)
    return in_band(d.modes, low / fs, high / fs, share, power)
