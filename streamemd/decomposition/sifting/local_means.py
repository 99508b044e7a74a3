"""One stage of ICEEMDAN (Colominas 2014, 3.3): the local means of a residue plus noise.

Copies come in pairs that add and subtract the same noise, which halves the noise to be sifted and
leaves less of it in the modes. So sixteen noise signals serve thirty-two realisations.
"""

from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.decomposition.sifting.in_lanes import STACK_ROWS, sift_lanes
from streamemd.kernels.compiling import kernel
from streamemd.kernels.lanes import WIDTH, broadcast, doubled, load, muladd, select, store, total

GROUP = 2 * WIDTH
SCRATCH_ROWS = 1 + STACK_ROWS  # for each sample
_ODD_LANES = 0xAAAA


@kernel
def standardise(x: Floats, out: Floats) -> tuple[float, float]:
    """Fill `out` with `x` at zero mean and unit deviation; return the mean and the deviation."""
    mean = peak = power = 0.0
    for value in x:
        mean += (value - x[0]) / len(x)
    mean += x[0]
    for value in x:
        peak = max(peak, abs(value - mean))
    if peak == 0:
        return mean, 0.0
    for value in x:
        power += ((value - mean) / peak) ** 2
    deviation = peak * np.sqrt(power / len(x))
    for t in range(len(x)):
        out[t] = (x[t] - mean) / deviation
    return mean, deviation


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
