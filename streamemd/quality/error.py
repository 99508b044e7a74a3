"""Parts of the estimate of `clean`'s error. Each is a mean square over a span."""

import math

import numpy as np

from streamemd.base.arrays import Flags, Floats, runs
from streamemd.base.tapers import hann, hann_power
from streamemd.kernels.numerics import quantiles

_MEAN_OVER_MIDDLE = 0.6  # a line is worst in the middle of what it bridges
_OWN_SHARE = 0.02  # of a signal's power, which it has above its band
_BANDS = 8


def bridging_error(clean: Floats, bridged: Flags, span: slice) -> float:
    """What lines across the `bridged` samples miss, going by what such lines would miss elsewhere."""
    if not bridged[span].any():
        return 0.0
    lengths, counts = np.unique(np.diff(runs(bridged[span])), return_counts=True)
    total = 0.0
    for length, count in zip(lengths.tolist(), counts.tolist(), strict=True):
        if half := min(length // 2 + 1, (len(clean) - 1) // 2):
            missed = clean[half:-half] - (clean[2 * half :] + clean[: -2 * half]) / 2
            total += count * length * _MEAN_OVER_MIDDLE * (missed @ missed) / len(missed)
    return total / len(bridged[span])


def power_spectrum(x: Floats) -> Floats:
    """Along the last axis. It sums to the variance."""
    taper = hann(x.shape[-1])
    return hann_power(x - x.mean(axis=-1, keepdims=True)) * (2 / (len(taper) * (taper @ taper)))


def noise_left(before: Floats, after: Floats, own_bins: int) -> Floats:
    """The noise in each row's span, from its spectrum `before` and `after` any band or artefact was removed.

    The signal has the first `own_bins` to itself, but for a white floor. What lies above them is noise.
    """
    bins, noise = before.shape[1], before.copy()
    floor = quantiles(before[:, bins // 2 :], 0.5) / math.log(2)
    noise[:, :own_bins] = floor[:, None]
    if own_bins < bins:
        signal = np.maximum(before[:, :own_bins].sum(axis=1) - floor * own_bins, 0.0)
        above, total = noise[:, own_bins:], before[:, own_bins:].sum(axis=1)
        above *= (np.maximum(total - _OWN_SHARE * signal, 0.0) / np.maximum(total, 1e-300))[:, None]
        above += np.maximum(floor - above.mean(axis=1), 0.0)[:, None]
    if after is before:
        return np.asarray(noise.sum(axis=1))
    edges = np.arange(0, bins, -(-bins // _BANDS))
    return np.asarray(
        np.minimum(*(np.add.reduceat(each, edges, axis=1) for each in (noise, after))).sum(axis=1)
    )
