"""One stage of ICEEMDAN (Colominas 2014, 3.3): the local means of a residue plus noise.

Copies come in pairs that add and subtract the same noise, which halves the noise to be sifted and
leaves less of it in the modes. So sixteen noise signals serve thirty-two realisations.
"""

from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.decomposition.sifting.in_lanes import STACK_ROWS, sift_lanes
from streamemd.kernels.compiling import kernel, summing
from streamemd.kernels.lanes import WIDTH, broadcast, doubled, load, muladd, select, store, total

GROUP = 2 * WIDTH
SCRATCH_ROWS = 1 + STACK_ROWS  # for each sample
_ODD_LANES = 0xAAAA


@summing
def standardise(x: Floats, out: Floats) -> tuple[float, float]:
    """Fill `out` with `x` at zero mean and unit deviation; return the mean and the deviation."""
    origin, share = x[0], 1 / len(x)
    mean = peak = power = 0.0
    for t in range(len(x)):
        out[t] = x[t] - origin
        peak = max(peak, abs(out[t]))
    if peak == 0:
        return origin, 0.0
    for t in range(len(x)):
        out[t] /= peak  # so that no square overflows or vanishes
        mean += out[t] * share
    for t in range(len(x)):
        out[t] -= mean
        power += out[t] * out[t]
    spread = np.sqrt(power * share)
    for t in range(len(x)):
        out[t] /= spread
    return origin + peak * mean, peak * spread


@kernel
def add_local_means(
    x: Floats, noise: Any, level: float, realisations: int, siftings: int, sums: Floats, scratch: Any
) -> None:
    """Add to `sums` the local means of up to thirty-two copies, each `x` plus or minus `level * noise`."""
    h, stack = scratch[: len(x)], scratch[len(x) :]
    gains = select(_ODD_LANES, broadcast(noise, -level), level)
    for first in range(0, min(realisations, GROUP), WIDTH):
        counted = (1 << min(realisations - first, WIDTH)) - 1
        for t in range(len(x)):
            # Spare lanes stay flat, so they neither add extrema nor hold up Rilling's rule.
            store(h, t, select(counted, muladd(doubled(load(noise, t), first > 0), gains, x[t]), 0.0))
        sift_lanes(h, stack, siftings)
        for t in range(len(x)):
            realisation = muladd(doubled(load(noise, t), first > 0), gains, x[t])
            sums[t] += total(select(counted, realisation - load(h, t), 0.0))
