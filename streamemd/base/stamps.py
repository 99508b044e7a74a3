"""The two rules by which time stamps show lost samples, in a file and in a live stream alike."""

from collections.abc import Iterable, Iterator

import numpy as np

from streamemd.base.arrays import Floats


def whole_steps(steps: Floats, single: float) -> tuple[Floats, Floats]:
    """For a steady clock: how many `single` steps each one spans, and by what share of one it misses that."""
    counts = np.rint(steps / single)
    return counts, np.abs(steps / single - counts)


def lasting_rises(
    lateness: Floats, places: Iterable[int], window: int, least: Floats | float
) -> Iterator[tuple[int, float]]:
    """For a jittery clock: the `places` where the earliest stamps become over `least` later, and by how much.

    Stamps are often late but seldom early, and samples that were only held up catch up within `window`.
    """
    since, limits = 0, np.broadcast_to(least, lateness.shape)
    for at in places:
        rise = lateness[at : at + window].min() - lateness[max(since, at - window) : at].min()
        if rise > limits[at]:
            since = at
            yield at, float(rise)
