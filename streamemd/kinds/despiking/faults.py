"""Finding pops and steps in one channel, and lifting them out with MA-UPEMD.

A fault has corners: its second difference is far beyond that of the activity around it. So has an epileptic
spike on a calm background, so that only makes a candidate. It is removed if it also has a shape that tissue
does not make, and if without it nothing unusual is left.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.decomposition.lifting import lift
from streamemd.kernels.compiling import kernel
from streamemd.kernels.numerics import quantile

_USUAL = 0.9  # the quantile of the corners' sizes that counts as usual
_CORNER, _EDGE = 5.0, 3.0  # times the usual: to be a fault, and to belong to one
_ROUND, _POINTED = 1.15, 1.7
_ABRUPT = 0.85  # of a step's height
_LEFT, _NOISE_LEFT = 0.15, 2.0  # the corners that may stay: of the fault's, and times the usual
_SHOULDER = 6  # lags
_RESTORED, _WORSENED = 0.4, 3.0  # of the mean square distance from the earlier level
_MOST_FAULTS = 64  # in a window; the newest are taken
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
    narrow: float  # no wave of the signal is as brief
    tip: int  # the longest lag at which a tip is judged round or pointed
    abrupt: int  # a step has risen within this


class Fault(NamedTuple):
    first: int
    stop: int
    height: float
    is_step: bool
    shape: Floats  # from `first` on; a step's reaches the end

    def moved(self, by: int) -> "Fault":
        return self._replace(first=self.first + by, stop=self.stop + by)


class _Candidate(NamedTuple):
    before: int  # the last sound sample
    after: int  # the first sound sample
    lag: int  # at which it was seen
    usual: float  # the usual corner there
    clear: int  # samples from `after` to the next candidate


def _corners(x: Floats, lag: int) -> Floats:
    sizes = np.zeros(len(x))
    sizes[lag:-lag] = np.abs(2 * x[lag:-lag] - x[2 * lag :] - x[: -2 * lag])
    return sizes


@kernel
def _has_corner(x: Floats, lag: int) -> bool:
    """A cheap look: whether the largest stands out from a sample of the others."""
    middle, after, largest = x[lag:], x[2 * lag :], 0.0
    for t in range(len(after)):
        largest = max(largest, abs(2 * middle[t] - after[t] - x[t]))
    seen = dwarfed = 0
    for t in range(0, len(after), 1 + len(x) // 500):
        seen, dwarfed = seen + 1, dwarfed + (_CORNER * abs(2 * middle[t] - after[t] - x[t]) < largest)
    return dwarfed > int(_USUAL * (seen - 1)) and largest >= 1e-12 * abs(x[0])


def _candidates(x: Floats, lag: int, rule: FaultRule) -> list[tuple[int, int, float]]:
    """The last sound sample before, and the first after, each cluster of corners; the usual corner there."""
    if len(x) < 16 * lag or not _has_corner(x, lag):
        return []
    sizes = _corners(x, lag)
    # In a coarsely quantised or resting signal the usual corner is nothing, and every least step would count.
    steps = np.abs(x[1:] - x[:-1])
    grain = steps[steps > 0].min() if np.count_nonzero(steps) > 8 else 0.0
    seeds = np.flatnonzero(sizes > _CORNER * max(quantile(sizes, _USUAL), grain))
    found = []
    for cluster in np.split(seeds, np.flatnonzero(np.diff(seeds) > rule.widest // 2) + 1)[-_MOST_FAULTS:]:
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
            found.append((int(edges[0]), int(edges[-1]), usual))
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


def decay(after: Floats, clear: int, height: float, level: float, around: int) -> Floats:
    """How a step lasts. If the electrode recovers, undoing only the jump would leave its mirror image."""
    seen, time = after[: min(around, clear)] - level, np.arange(len(after))
    curves = np.exp(-time[: len(seen)] / (_DECAYS[:, None] * around))
    misfits = ((seen - height * curves) ** 2).mean(axis=1)
    left = seen - height * curves[misfits.argmin()]
    if len(seen) > 4 and left.var() < _DECAY_GAIN * seen.var() and left @ left < ((seen - height) ** 2).sum():
        return height * np.exp(-time / (_DECAYS[misfits.argmin()] * around))
    return np.full(len(after), height)


def _pointedness(x: Floats, before: int, after: int, lag: int) -> float:
    """The fourth difference over the second: 2 at a corner, and under 1 on a smooth tip."""
    near = x[max(before - 2 * lag, 0) : after + 2 * lag + 1]
    second = near[2 * lag :] - 2 * near[lag:-lag] + near[: -2 * lag]
    return float(_corners(second, lag).max() / max(np.abs(second).max(), 1e-300))


def _is_explained(x: Floats, fault: Fault, lag: int, allowance: float) -> bool:
    """Whether its removal takes nearly all the corners with it. A living spike has shoulders that stay."""
    low = max(fault.first - _SHOULDER * lag, 0)
    near = x[low : fault.stop + _SHOULDER * lag]
    mended, shape = near.copy(), fault.shape[: len(near) - (fault.first - low)]
    mended[fault.first - low :][: len(shape)] -= shape
    return bool(_corners(mended, lag).max() <= max(_LEFT * _corners(near, lag).max(), allowance))


def _lift_pop(x: Floats, candidate: _Candidate, rule: FaultRule) -> Fault | None:
    before, after, lag, usual, _ = candidate
    is_narrow = after - before <= rule.narrow
    tip = _pointedness(x, before, after, min(max(lag // 2, 1), rule.tip))
    if after - before < 2 or (tip < _ROUND and not is_narrow):
        return None
    shape = lift(x, before + 1, after - 1, _MASK / lag)
    pop = Fault(before + 1, after, shape[np.abs(shape).argmax()], False, shape)
    return (
        pop
        if _is_explained(x, pop, lag, _NOISE_LEFT * usual if is_narrow or tip > _POINTED else 0.0)
        else None
    )


def _lift_step(x: Floats, candidate: _Candidate, rule: FaultRule) -> Fault | None:
    before, after, lag, usual, clear = candidate
    near = x[max(before - rule.abrupt, 0) : after + rule.abrupt + 1]
    if np.abs(near[rule.abrupt :] - near[: -rule.abrupt]).max() < _ABRUPT * np.ptp(near):
        return None
    # A step is a spike in the differences (Yang 2020, chapter 6).
    ramp = lift(np.diff(x), before, after - 1, _MASK / lag).cumsum()
    shape = np.concatenate([ramp[:-1], decay(x[after:], clear, ramp[-1], x[before], rule.around)])
    step = Fault(before + 1, after + 1, ramp[-1], True, shape)
    # Its removal may not lead away from the earlier level. If the corners leave doubt, it must lead back.
    earlier = quantile(x[max(before - rule.around, 0) : step.first], 0.5)
    away = x[step.first : after + min(clear, rule.around // 2)] - earlier
    still_away = ((away - shape[: len(away)]) ** 2).sum() / max(away @ away, 1e-300)
    allowance = _NOISE_LEFT * usual if still_away < _RESTORED else 0.0
    return step if still_away < _WORSENED and _is_explained(x, step, lag, allowance) else None


def _lift_fault(x: Floats, candidate: _Candidate, rule: FaultRule) -> Fault | None:
    before, after = candidate.before, candidate.after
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
        return _lift_pop(x, candidate, rule)
    return _lift_step(x, candidate, rule) if rule.steps else None


def remove_faults(x: Floats, rule: FaultRule) -> list[Fault]:
    """Subtract the faults from `x`, in place, and return them."""
    faults: list[Fault] = []
    for lag in rule.lags:
        found = _candidates(x, lag, rule)
        followers = [before for before, _, _ in found[1:]] + [len(x)]
        for (before, after, usual), following in zip(found, followers, strict=False):
            if lag > 1:
                before, after = min(before + lag - 1, after), max(after - lag + 1, before + 1)
            before, after = _feet(x, min(before, after), max(before, after))
            if any(fault.first <= after and before < fault.stop for fault in faults):
                continue
            if fault := _lift_fault(
                x, _Candidate(before, after, lag, usual, max(following - after, 1)), rule
            ):
                x[fault.first : fault.first + len(fault.shape)] -= fault.shape
                faults.append(fault)
    return faults
