"""When sifting stops. Each rule says whether `h`, with these envelopes, counts as a mode."""

from collections.abc import Callable

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.decomposition.sifting.envelopes import count_crossings, find_extrema

MAX_SIFTINGS = 100

# Rilling's rule: the envelopes' mean over their half-distance is under TYPICAL for all but a SHARE of
# the samples, and under LIMIT everywhere. The two end samples, where the envelopes may meet, do not count.
RILLING_TYPICAL = 0.05
RILLING_LIMIT = 0.5
RILLING_SHARE = 0.05

Rule = Callable[[Floats, Floats, float], bool]


def rilling(h: Floats, envelopes: Floats, tolerance: float) -> bool:
    one, other = envelopes[:, 1:-1]
    bias, allowed = np.abs(one + other), tolerance * np.abs(one - other)
    return bool(
        np.count_nonzero(bias > allowed) <= RILLING_SHARE * len(h)
        and not (bias > RILLING_LIMIT / RILLING_TYPICAL * allowed).any()
        and abs(len(find_extrema(h)) - count_crossings(h[1:-1])) <= 1
    )


def huang_sd(h: Floats, envelopes: Floats, tolerance: float) -> bool:
    return bool(np.sum((envelopes.mean(axis=0)[h != 0] / h[h != 0]) ** 2) < tolerance)


def energy_ratio(h: Floats, envelopes: Floats, tolerance: float) -> bool:
    """Cole's, taken only where both envelopes lie between knots."""
    extrema = find_extrema(h)
    inside = slice(extrema[1], extrema[-2] + 1)
    return bool(np.sum(envelopes.mean(axis=0)[inside] ** 2) < tolerance * np.sum(h[inside] ** 2))


def range_ratio(h: Floats, envelopes: Floats, tolerance: float) -> bool:
    return bool(np.ptp(envelopes.mean(axis=0)) < tolerance * np.ptp(h))


# By name, each with its usual tolerance.
RULES: dict[str, tuple[Rule, float]] = {
    "rilling": (rilling, RILLING_TYPICAL),
    "sd": (huang_sd, 0.2),
    "energy": (energy_ratio, 1e-3),
    "range": (range_ratio, 1e-3),
}
