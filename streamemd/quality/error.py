"""Parts of the estimate of `clean`'s error. Each is a mean square over a span."""

import math

import numpy as np

from streamemd.base.arrays import Flags, Floats, runs
from streamemd.base.tapers import hann, hann_power
from streamemd.kernels.numerics import quantile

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
    """It sums to the variance."""
    taper = hann(len(x))
    return hann_power(x - x.mean()) * (2 / (len(x) * (taper @ taper)))


def noise_left(before: Floats, after: Floats, own_bins: int) -> float:
    """The noise in a cleaned span, from its spectrum `before` and `after` any band or artefact was removed.

    The signal has the first `own_bins` to itself, but for a white floor. What lies above them is noise.
    """
    own, noise = before[:own_bins], before.copy()
    floor = quantile(before[len(before) // 2 :], 0.5) / math.log(2)
    noise[:own_bins] = floor
    if above := before[own_bins:].sum():
        signal = max(own.sum() - floor * len(own), 0.0)
        noise[own_bins:] *= max(1 - _OWN_SHARE * signal / above, 0.0)
        noise[own_bins:] += max(floor - noise[own_bins:].mean(), 0.0)
    if after is before:
        return float(noise.sum())
    edges = np.arange(0, len(noise), -(-len(noise) // _BANDS))
    return float(np.minimum(np.add.reduceat(noise, edges), np.add.reduceat(after, edges)).sum())
