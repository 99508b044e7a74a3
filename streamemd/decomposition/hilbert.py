"""Instantaneous amplitude, phase and frequency, and the spectra made from them."""

from typing import Any, NamedTuple

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.checks import band_of, positive, whole
from streamemd.base.errors import StreamemdError
from streamemd.decomposition.modes import Decomposition, finite_samples


class Analytic(NamedTuple):
    """Each shaped like what was transformed. Phase is in radians, -pi to pi; frequency is in Hz."""

    amplitude: Floats
    phase: Floats
    frequency: Floats


class Spectrum(NamedTuple):
    """`values` has a row for each of the `frequencies`, which are in Hz."""

    frequencies: Floats
    values: Floats


def hilbert(x: Any, fs: float) -> Analytic:
    """The Hilbert amplitude, phase and frequency of each mode of a `Decomposition`, or of one signal.

    They mean something only for a single oscillation, and are unreliable within a few cycles of the ends.
    """
    from scipy import signal  # half a second to import, which a node should not pay

    fs = positive("fs", fs)
    values, axis = (x.modes, 1) if isinstance(x, Decomposition) else (finite_samples(x), 0)
    if values.shape[axis] < 2:
        raise StreamemdError("the Hilbert transform needs at least two samples")
    analytic = signal.hilbert(values, axis=axis) if values.size else values.astype(complex)
    phase = np.angle(analytic)
    return Analytic(
        np.abs(analytic), phase, np.gradient(np.unwrap(phase, axis=axis), axis=axis) * fs / (2 * np.pi)
    )


def hilbert_spectrum(d: Decomposition, fs: float, *, bins: int = 128, band: Any = None) -> Spectrum:
    """The modes' squared amplitudes by instantaneous frequency: `(bins, samples)`, or with channels last.

    `band` is `(low, high)` in Hz, by default up to half the rate; what falls outside it is left out.
    """
    if not isinstance(d, Decomposition):
        raise StreamemdError("hilbert_spectrum takes a decomposition; pass the result of emd or iceemdan")
    amplitude, _, frequency = hilbert(d, fs)
    low, high = (0.0, fs / 2) if band is None else band_of(band)
    edges = np.linspace(low, high, whole("bins", bins, 1, 100_000) + 1)
    power = np.zeros((bins, *d.residue.shape))
    for size, row in zip(amplitude, np.digitize(frequency, edges) - 1, strict=True):
        inside = np.nonzero((row >= 0) & (row < bins))
        power[(row[inside], *inside)] += size[inside] ** 2
    return Spectrum((edges[:-1] + edges[1:]) / 2, power)


def envelope_spectrum(x: Any, fs: float) -> Spectrum:
    """The amplitude spectrum of one signal's Hilbert envelope, without its mean (Yang 2020, 4.5.2)."""
    envelope = hilbert(finite_samples(x), fs).amplitude
    amplitudes = 2 * np.abs(np.fft.rfft(envelope - envelope.mean(axis=0), axis=0)) / len(envelope)
    return Spectrum(np.fft.rfftfreq(len(envelope), 1 / fs).astype(np.float64), amplitudes)
