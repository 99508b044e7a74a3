"""Stretches with no signal in them: gaps and flat lines."""

import numpy as np

from streamemd.base.arrays import Flags, Floats, runs
from streamemd.kernels.numerics import longest_stay
from streamemd.streaming.gaps import longest_bridge

_MOST_MISSING = 0.5  # of a span, in however short runs
_SHORTEST_FLAT = 1.6  # seconds; a noise-free heart at 30 a minute rests for nearly as long
_SHORTEST_STUCK, _FEWEST_STUCK, _ENOUGH_STUCK = 0.04, 6, 100  # seconds, but within so many samples
_USUAL_RUN, _OVER_USUAL_RUN = 0.98, 5  # a quantile of the runs' lengths, and a multiple of it


def find_gaps(missing: Flags, fs: float) -> Flags:
    """Mark the runs of missing samples that are too long to bridge."""
    return long_runs(missing, longest_bridge(fs) + 1)


def has_gap(missing: Flags, gaps: Flags, span: slice) -> bool:
    return bool(gaps[span].any() or np.count_nonzero(missing[span]) > _MOST_MISSING * len(missing[span]))


def find_flat(raw: Floats, fs: float) -> Flags:
    """Mark long runs of one value, or everything if the signal has had only one so far."""
    shortest = min(round(_SHORTEST_FLAT * fs), len(raw) - 1)
    if longest_stay(raw) <= shortest:
        return np.zeros(len(raw), np.bool_)
    unchanged, flat = long_runs(raw[1:] == raw[:-1], shortest), np.full(len(raw), len(raw) == 1)
    flat[1:] = unchanged
    flat[:-1] |= unchanged
    return flat


def find_stuck(raw: Floats, missing: Flags, fs: float) -> Flags:
    """Mark runs of one value far longer than this signal's usual ones, which a coarse converter makes."""
    stuck = np.zeros(len(raw), np.bool_)
    if longest_stay(raw) >= _FEWEST_STUCK:
        unchanged = (raw[1:] == raw[:-1]) & ~missing[1:]
        lengths = np.diff(np.flatnonzero(np.concatenate([[True], ~unchanged, [True]])))
        usual = np.sort(lengths)[int(_USUAL_RUN * (len(lengths) - 1))]
        shortest = max(
            _FEWEST_STUCK, round(min(_SHORTEST_STUCK * fs, _ENOUGH_STUCK)), _OVER_USUAL_RUN * usual
        )
        stuck[1:] = long_runs(unchanged, shortest - 1)
    return stuck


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
