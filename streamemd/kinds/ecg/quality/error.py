"""How far a cleaned lead is likely to be from the true one."""

import math

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.kernels.compiling import kernel
from streamemd.kernels.running import running_mean
from streamemd.kinds.ecg.cleaning.cleaned import Cleaned
from streamemd.quality.error import bridging_error

# Of the powers that `evidence` lists, from tools/calibrate_error.py.
WEIGHTS = np.array([0.087, 0.11, 1.208, 0.556, 1.273])
_SLOW_SECONDS = 0.05  # either side


def estimate_error(cleaned: Cleaned, fs: float, missing: Flags, span: slice, input_noise: float) -> float:
    """The RMS error in a span, given the RMS noise of the input there. NaN if that is NaN."""
    noise = WEIGHTS @ evidence(cleaned, fs, span, input_noise)
    return math.sqrt(noise + bridging_error(cleaned.samples, missing, span))


def evidence(cleaned: Cleaned, fs: float, span: slice, input_noise: float) -> Floats:
    """Powers that go with the error.

    Where a template stands in: what was kept beside it, and its geometric mean with what was removed, since
    what is kept in heavy noise is mostly noise. Slow noise is the hardest to remove, so the slow parts of
    both count again. Elsewhere: the input's noise, less of which stays if the window has templates at all.
    """
    clean, level, template, trust = (trace[span] for trace in cleaned)
    half = round(_SLOW_SECONDS * fs)
    kept, slow_kept = _powers(clean - template, trust, half)
    removed, slow_removed = _powers(level - clean, trust, half)
    noise, has_templates = (1 - trust.sum() / len(trust)) * input_noise**2, cleaned.trust.any()
    guided = kept, math.sqrt(kept * removed), math.sqrt(slow_kept * slow_removed)
    return np.array([*guided, noise * has_templates, noise * ~has_templates])


@kernel
def _powers(x: Floats, weights: Floats, half: int) -> tuple[float, float]:
    """The weighted variances of `x` and of its running mean."""
    n, slow = len(x), running_mean(x, half)
    mean = power = slow_power = 0.0
    for t in range(n):
        mean += x[t] / n
    for t in range(n):
        power += weights[t] * (x[t] - mean) ** 2
        slow_power += weights[t] * (slow[t] - mean) ** 2
    return power / n, slow_power / n
