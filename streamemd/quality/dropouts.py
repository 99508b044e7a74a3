"""Stretches with no signal in them: gaps and flat lines."""

import numpy as np

from streamemd.arrays import Flags, Floats, runs
from streamemd.streaming.gaps import longest_bridge

_MOST_MISSING = 0.5  # of a span, in however short runs
_SHORTEST_FLAT = 1.6  # seconds; a noise-free heart at 30 a minute rests for nearly as long


def find_gaps(missing: Flags, fs: float) -> Flags:
    """Mark the runs of missing samples that are too long to bridge."""
    return long_runs(missing, longest_bridge(fs) + 1)


def has_gap(missing: Flags, gaps: Flags, span: slice) -> bool:
    return bool(gaps[span].any() or np.count_nonzero(missing[span]) > _MOST_MISSING * len(missing[span]))


def find_flat(raw: Floats, fs: float) -> Flags:
    """Mark long runs of one value, or everything if the signal has had only one so far."""
    unchanged = long_runs(raw[1:] == raw[:-1], min(round(_SHORTEST_FLAT * fs), len(raw) - 1))
    flat = np.full(len(raw), len(raw) == 1)
    flat[1:] = unchanged
    flat[:-1] |= unchanged
    return flat


def intact_around(dropouts: Flags, span: slice) -> slice:
    """Return the stretch free of dropouts that holds most of the span; empty if none holds half."""
    if not dropouts.any():
        return slice(0, len(dropouts))
    for start, stop in runs(~dropouts):
        if 2 * (min(stop, span.stop) - max(start, span.start)) > span.stop - span.start:
            return slice(int(start), int(stop))
    return slice(0, 0)


def long_runs(flags: Flags, shortest: int) -> Flags:
    """Keep only the runs of at least this many true flags."""
    kept = np.zeros(len(flags), bool)
    if np.count_nonzero(flags) >= shortest:
        starts, stops = runs(flags).T
        long = stops - starts >= shortest
        for start, stop in zip(starts[long], stops[long], strict=True):
            kept[start:stop] = True
    return kept
