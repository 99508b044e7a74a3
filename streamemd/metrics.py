"""The papers' measures of a decomposition or a cleaning. Each gives one value for each channel."""

from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.checks import band_of, positive
from streamemd.base.errors import StreamemdError
from streamemd.decomposition.modes import finite_samples
from streamemd.decomposition.sifting.envelopes import find_extrema
from streamemd.decomposition.sifting.one_signal import sift
from streamemd.decomposition.spikes import mark_spans, spike_spans

__all__ = ["correlation", "mode_splitting_index", "new_extrema", "rmse", "ser"]


def _pair(a: Any, b: Any) -> tuple[Floats, Floats]:
    first, second = finite_samples(a), finite_samples(b)
    if first.shape != second.shape or not len(first):
        raise StreamemdError(
            f"give two signals of one shape, not empty; these are {first.shape} and {second.shape}"
        )
    return first, second


def ser(reference: Any, estimate: Any) -> Any:
    """The signal-to-error ratio in dB; infinite where they are equal."""
    signal, found = _pair(reference, estimate)
    error = ((signal - found) ** 2).sum(axis=0)
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.where(error > 0, (signal**2).sum(axis=0), 1) / error)


def rmse(reference: Any, estimate: Any) -> Any:
    """The root-mean-square error, in the signals' units."""
    signal, found = _pair(reference, estimate)
    return np.sqrt(((signal - found) ** 2).mean(axis=0))


def correlation(reference: Any, estimate: Any) -> Any:
    """Pearson's coefficient; NaN where either is constant."""
    shifted = (each - each[0] for each in _pair(reference, estimate))  # a constant's mean has rounding errors
    signal, found = (each - each.mean(axis=0) for each in shifted)
    with np.errstate(divide="ignore", invalid="ignore"):
        return (signal * found).mean(axis=0) / (signal.std(axis=0) * found.std(axis=0))


def mode_splitting_index(component: Any, mode: Any, fs: float, band: Any) -> Any:
    """How much of a known `component` has strayed into `mode` (Yang 2020, 3.2): 0 for none, 1 for all.

    It is the ratio of their Fourier amplitudes, each summed over the component's `band`, `(low, high)` in Hz.
    """
    known, found = _pair(component, mode)
    low, high = band_of(band)
    hertz = np.fft.rfftfreq(len(known), 1 / positive("fs", fs))
    inside = (hertz >= low) & (hertz <= high)
    whole, strayed = (np.abs(np.fft.rfft(each, axis=0))[inside].sum(axis=0) for each in (known, found))
    if not np.all(whole):
        raise StreamemdError(f"the component has nothing from {low:g} to {high:g} Hz; widen the band")
    return strayed / whole


def _envelope_extrema(x: Floats, spikes: Any) -> int:
    envelopes = np.empty((2, len(x)))
    if not sift(x.copy(), mark_spans(len(x), spike_spans(x, spikes, 2, 1)), False, 1, envelopes):
        return 0
    upper = envelopes[envelopes.sum(axis=1).argmax()]
    # Rounded, or the ripple of a level envelope would count.
    return len(find_extrema(np.round(upper / np.ptp(x), 9)))


def new_extrema(plain: Any, spiked: Any, *, spikes: Any = ()) -> Any:
    """How many more extrema the first upper envelope has with the spikes than without (Yang 2020, 3.3).

    Given the `spikes`, as for `ma_emd`, it is MA-EMD's envelope that is counted.
    """
    before, after = _pair(plain, spiked)
    columns = zip(before.reshape(len(before), -1).T, after.reshape(len(after), -1).T, strict=True)
    counts = [_envelope_extrema(b, spikes) - _envelope_extrema(a, ()) for a, b in columns]
    return counts[0] if before.ndim == 1 else np.array(counts)
