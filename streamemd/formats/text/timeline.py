"""Each row's place in the recording, from stamps that may be rounded, bunched or interrupted."""

import numpy as np
from scipy.ndimage import minimum_filter1d

from streamemd.base.arrays import Floats, Indices
from streamemd.base.stamps import lasting_rises, whole_steps

_CATCH_UP_SECONDS = 2.0  # rows that were held up arrive within this; lost ones never do
_CRYSTAL_ERROR = 2e-4


def rough_step(times: Floats, places: Indices | None = None) -> float:
    """The typical time between rows, over stretches long enough to even out bunches."""
    changes = np.flatnonzero(np.diff(times, prepend=np.nan))
    reach = min(max(len(changes) // 8, 1), 256)
    early, late = changes[:-reach], changes[reach:]
    slopes = np.abs(times[late] - times[early]) / (
        late - early if places is None else places[late] - places[early]
    )
    return float(np.median(slopes[slopes > 0])) if slopes.any() else float(np.ptp(times))


def places_by_counter(counts: Floats) -> tuple[Indices, int] | None:
    """Places from a faithful counter, and the rows between its wraps (1 if it has none)."""
    steps = np.diff(counts)
    if len(steps) < 4 or np.isnan(counts).any() or (counts % 1).any() or not steps.all():
        return None
    step, wraps = np.median(steps), steps < 0
    period = np.ptp(counts) + step
    if step <= 0 or (wraps.any() and np.median(steps[wraps]) != step - period):
        return None
    steps = np.where(wraps, steps + period, steps) / step
    if (steps % 1).any() or np.mean(steps == 1) < 0.8 or steps.sum() > 2**53:
        return None
    return _places(steps), max(int(period / step), 1) if wraps.any() else 1


def places_by_steady_clock(seconds: Floats) -> Indices | None:
    """Places from a clock whose every step is a whole number of samples, or None if it is not that steady."""
    steps = np.diff(seconds)
    usual = np.quantile(steps, 0.5, method="lower")
    if usual <= 0:
        return None
    step = steps[steps < 1.51 * usual].mean()
    if step <= 0:
        return None
    counts, misses = whole_steps(steps, step)
    astray = (misses > 0.35) & (counts < 4)
    if counts.min() < 1 or astray.mean() > 0.001 or counts.sum() > 2**53:
        return None
    # Stamps rounded to about one sample take a double step at even intervals, with nothing lost.
    apart = np.diff(np.flatnonzero(counts == 2))
    is_one_digit = abs(np.log10(usual) - np.rint(np.log10(usual))) < 0.01
    if is_one_digit and len(apart) > 3 and np.mean(np.abs(apart - np.median(apart)) <= 1) > 0.7:
        return None
    if np.sum(counts > 1) > 0.2 * len(steps) + 2:
        return None
    return _places(counts)


def places_by_loose_clock(seconds: Floats, places: Indices, cycle: int) -> Indices:
    """Add to `places` the losses that a jittery clock shows: delays that later rows never make up."""
    count = len(seconds)
    step = rough_step(seconds, places)
    bunch = count / np.count_nonzero(np.diff(seconds))
    window = int(min(max(_CATCH_UP_SECONDS / step, 4 * bunch, 16), count))
    found = places
    for _ in range(6):  # the step and the losses each sharpen the other
        lateness = seconds / step - places
        floor = minimum_filter1d(lateness, window, mode="nearest", origin=-(window // 2))
        jitter = np.quantile(lateness - floor, 0.95)
        least = max(0.75, 0.75 * jitter)
        # The last rows have no time left to catch up in.
        limits = np.where(count - np.arange(count) > window / 2, least, least + 4 * jitter)
        lost, rises = np.zeros(count - 1), (np.flatnonzero(np.diff(floor) > least / 2) + 1).tolist()
        for row, delay in lasting_rises(lateness, rises, window, limits):
            cycles = round(delay / cycle) * cycle  # all that a wrapping counter can hide
            lost[row - 1] = min(cycles if abs(delay - cycles) <= jitter + 1 else round(delay), 2**40)
        found = _places(np.diff(places) + lost)
        step, earlier = _step(seconds, found), step
        if step <= 0 or abs(step / earlier - 1) * window < 0.01:
            break
    return found


def rate_of(seconds: Floats, places: Indices, is_wall_clock: bool) -> float:
    """The rate over the whole span, to no more decimals than the stamps can vouch for."""
    rate = 1 / _step(seconds, places)
    doubt = rate * (np.ptp(seconds * rate - places) / places[-1] + 1e-7)
    if round(rate) and abs(rate - round(rate)) <= doubt + is_wall_clock * _CRYSTAL_ERROR * rate:
        return float(round(rate))
    return next((near for n in range(1, 9) if (near := round(rate, n)) and abs(rate - near) <= doubt), rate)


def _step(seconds: Floats, places: Indices) -> float:
    # Where rows share stamps, the first and last bunches may be partial: measure between changes.
    changes = np.flatnonzero(np.diff(seconds) > 0) + 1
    first, last = (changes[0], changes[-1]) if 1 < len(changes) < len(seconds) / 2 else (0, -1)
    return float((seconds[last] - seconds[first]) / (places[last] - places[first]))


def _places(steps: Floats) -> Indices:
    return np.concatenate([[0], np.cumsum(steps)]).astype(np.int64)
