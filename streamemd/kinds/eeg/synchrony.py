"""Yang's measure of EEG synchrony (2020, 4.5.3)."""

from typing import Any

import numpy as np

from streamemd.base.arrays import Floats, runs
from streamemd.base.checks import positive, within
from streamemd.base.errors import StreamemdError
from streamemd.decomposition.lifting import lift
from streamemd.decomposition.masked_emd import masking_emd
from streamemd.decomposition.modes import finite_samples
from streamemd.decomposition.spikes import detect_spikes, mark_spans, spike_feet

_SLOWEST_MASK_HZ = 7.0  # takes out what is faster than about 5 Hz
_WINDOW, _DEVIATIONS = 60, 1.5  # slow waves come in runs, so they need many neighbours to stand out from


def _slow_waves(x: Floats, fs: float) -> Floats:
    masks = _SLOWEST_MASK_HZ * 2.0 ** np.arange(int(np.log2(fs / 3 / _SLOWEST_MASK_HZ)), -1, -1)
    slow = masking_emd(x, fs, frequencies=masks, max_modes=len(masks)).residue
    waves = np.zeros(len(x))
    spiky = mark_spans(len(x), spike_feet(slow, detect_spikes(slow, _WINDOW, _DEVIATIONS)))
    for first, stop in runs(spiky):
        waves[first:stop] = lift(slow, first, stop - 1, _SLOWEST_MASK_HZ / fs)
    return waves


def synchrony(x: Any, fs: float, *, threshold: float, during: Any = None) -> Any:
    """The share of the time, 0 to 1, that high-voltage slow waves pass a threshold; one value a channel.

    Masking EMD takes out the fast modes, and the slow waves are lifted from the rest as spikes.

    Parameters
    ----------
    x : array_like
        `(samples,)` or `(samples, channels)`. Include background EEG, for the waves to stand out from.
    threshold : float
        In the units of `x`. Yang uses 4 microvolts.
    during : (int, int), optional
        The first sample to count and one past the last, such as a phase A. By default all.
    """
    samples, fs, threshold = (
        finite_samples(x),
        within("fs", fs, 25, 1e6, "Hz"),
        positive("threshold", threshold),
    )
    bounds = np.asarray((0, len(samples)) if during is None else during)
    if (
        bounds.shape != (2,)
        or bounds.dtype.kind not in "iu"
        or not 0 <= bounds[0] < bounds[1] <= len(samples)
    ):
        raise StreamemdError(f"during must be (start, stop) within the {len(samples)} samples, and not empty")
    waves = np.apply_along_axis(_slow_waves, 0, samples, fs)
    return (np.abs(waves[bounds[0] : bounds[1]]) > threshold).mean(axis=0)
