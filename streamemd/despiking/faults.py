"""Finding pops and steps in one channel, and lifting them out with MA-UPEMD.

Height alone cannot tell a pop from a seizure's spikes. A fault has corners: its second difference is far
beyond that of the activity around it, which in a seizure is sharp too.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..decomposition.lifting import lift
from ..numerics import quantile

_USUAL = 0.9  # the quantile of the corners' sizes that counts as usual
_CORNER, _EDGE = 5.0, 3.0  # times the usual: to be a fault, and to belong to one
_ROUND = 1.15
_MOST_FAULTS = 64  # in a window, newest first
_MASK = 0.25  # cycles a sample, over the lag
_STEP_SHARE = 0.5  # of its height, by which a step ends off the level it began on
_DECAYS = 2.0 ** np.arange(-5, 1.1, 0.5)  # time constants tried, in units of `around`
_DECAY_GAIN = 0.4  # a decay must cut the misfit to this share


@dataclass(frozen=True)
class FaultRule:
    """Lengths are in samples."""

    lags: tuple[int, ...]  # of the second differences; a longer one sees a blunter fault through noise
    widest: int
    around: int  # either side, to judge by
    least_height: float  # in deviations of what is around
    steps: bool
    round_from: float = math.inf  # a spike at least this wide is signal if its tip is round


class Fault(NamedTuple):
    first: int
    stop: int
    height: float
    is_step: bool
    shape: Floats  # from `first` on; a step's reaches the end

    def moved(self, by: int) -> "Fault":
        return self._replace(first=self.first + by, stop=self.stop + by)


def _corners(x: Floats, lag: int) -> Floats:
    sizes = np.zeros(len(x))
    sizes[lag:-lag] = np.abs(2 * x[lag:-lag] - x[2 * lag :] - x[: -2 * lag])
    return sizes


def _candidates(x: Floats, lag: int, rule: FaultRule) -> list[tuple[int, int]]:
    """The last sound sample before, and the first after, each cluster of corners."""
    if len(x) < 16 * lag:
        return []
    sizes = _corners(x, lag)
    largest = sizes.max()
    if largest <= _CORNER * quantile(sizes[:: 1 + len(x) // 500], _USUAL) or largest < 1e-12 * abs(x[0]):
        return []
    # In a coarsely quantised or resting signal the usual corner is nothing, and every least step would count.
    steps = np.abs(x[1:] - x[:-1])
    grain = steps[steps > 0].min() if np.count_nonzero(steps) > 8 else 0.0
    seeds = np.flatnonzero(sizes > _CORNER * max(quantile(sizes, _USUAL), grain))
    found = []
    for cluster in np.split(seeds, np.flatnonzero(np.diff(seeds) > rule.widest // 2) + 1)[::-1][
        :_MOST_FAULTS
    ]:
        if not len(cluster):
            continue
        usual = max(
            quantile(sizes[max(cluster[0] - rule.around, 0) : cluster[-1] + rule.around], _USUAL), grain
        )
        top = sizes[cluster].max()
        low = max(cluster[0] - rule.widest // 2, 0)
        edges = low + np.flatnonzero(
            sizes[low : cluster[-1] + rule.widest // 2 + 1] > max(_EDGE * usual, top / 12)
        )
        if top > _CORNER * usual and edges[-1] - edges[0] <= rule.widest + 2 * lag:
            found.append((int(edges[0]), int(edges[-1])))
    return found


def _feet(x: Floats, before: int, after: int) -> tuple[int, int]:
    """Widen a span while its flanks still fall steeply: a foot may be too gentle for a corner."""
    before, after = max(before - (before == after), 0), min(after + (before == after), len(x) - 1)
    for side in (-1, 1):
        for _ in range(after - before):
            at = before if side < 0 else after
            if not 0 <= at + side < len(x):
                break
            inner, outer = x[at - side] - x[at], x[at] - x[at + side]
            if inner * outer <= 0 or abs(outer) < 0.6 * np.abs(np.diff(x[before : after + 1])).max():
                break
            before, after = (before - 1, after) if side < 0 else (before, after + 1)
    return before, after


def _decay(after: Floats, height: float, level: float, around: int) -> Floats:
    """How a step lasts. If the electrode recovers, undoing only the jump would leave its mirror image."""
    seen, time = after[:around] - level, np.arange(len(after))
    curves = np.exp(-time[: len(seen)] / (_DECAYS[:, None] * around))
    misfits = (seen - height * curves).var(axis=1)
    if len(seen) > 4 and misfits.min() < _DECAY_GAIN * seen.var():
        return height * np.exp(-time / (_DECAYS[misfits.argmin()] * around))
    return np.full(len(after), height)


def _is_round(x: Floats, before: int, after: int, lag: int) -> bool:
    """At a corner the fourth difference is twice the second; on a smooth tip it is less than it."""
    near = x[max(before - 2 * lag, 0) : after + 2 * lag + 1]
    second = near[2 * lag :] - 2 * near[lag:-lag] + near[: -2 * lag]
    return bool(_corners(second, lag).max() < _ROUND * np.abs(second).max())


def _lift_fault(x: Floats, before: int, after: int, lag: int, rule: FaultRule) -> Fault | None:
    span = x[before : after + 1]
    rise, reach = span[-1] - span[0], np.abs(span - span[0]).max()
    past = x[max(before - rule.around, 0) : before + 1]
    past = past - np.linspace(
        past[: 1 + len(past) // 4].mean(), past[-1 - len(past) // 4 :].mean(), len(past)
    )
    if reach <= rule.least_height * 1.48 * quantile(np.abs(past), 0.5):
        return None
    near = rule.widest // 2
    lasting = quantile(x[after : after + near], 0.5) - quantile(x[max(before - near, 0) : before + 1], 0.5)
    if min(abs(rise), abs(lasting)) < _STEP_SHARE * reach:
        wide = after - before > rule.round_from
        if after - before < 2 or (wide and _is_round(x, before, after, max(lag // 2, 1))):
            return None
        shape = lift(x, before + 1, after - 1, _MASK / lag)
        return Fault(before + 1, after, shape[np.abs(shape).argmax()], False, shape)
    if not rule.steps:
        return None
    # A step is a spike in the differences (Yang 2020, chapter 6).
    ramp = lift(np.diff(x), before, after - 1, _MASK / lag).cumsum()
    shape = np.concatenate([ramp[:-1], _decay(x[after:], ramp[-1], x[before], rule.around)])
    return Fault(before + 1, after + 1, ramp[-1], True, shape)


def remove_faults(x: Floats, rule: FaultRule) -> list[Fault]:
    """Subtract the faults from `x`, in place, and return them."""
    faults: list[Fault] = []
    for lag in rule.lags:
        for before, after in _candidates(x, lag, rule):
            if lag > 1:
                before, after = min(before + lag - 1, after), max(after - lag + 1, before + 1)
            before, after = _feet(x, min(before, after), max(before, after))
            if any(fault.first <= after and before < fault.stop for fault in faults):
                continue
            if fault := _lift_fault(x, before, after, lag, rule):
                x[fault.first : fault.first + len(fault.shape)] -= fault.shape
                faults.append(fault)
    return sorted(faults, key=lambda fault: fault.first)
