"""Stretches in which a channel jumps to one value and stays: a rail, or a link that fills in zeros."""

import numpy as np

from streamemd.base.arrays import Floats, runs
from streamemd.kernels.numerics import longest_stay, quantile
from streamemd.kinds.despiking.faults import Fault, FaultRule

_SHORTEST = 3  # samples
FLANK, JUMP = 8.0, 40.0  # times the median step: to belong to a jump, and to be one


def remove_rails(x: Floats, rule: FaultRule) -> list[Fault]:
    """Draw a line across each in place. A clipped wave, which gets there gradually, is left as it is."""
    if not rule.steps or not _SHORTEST <= longest_stay(x) < len(x):
        return []
    steps = np.abs(x[1:] - x[:-1])
    usual = quantile(steps[steps > 0], 0.5)
    if steps.max() <= JUMP * usual / rule.abrupt:
        return []
    rails: list[Fault] = []
    stills = runs(steps == 0)
    for first, last in stills[stills[:, 1] - stills[:, 0] >= _SHORTEST - 1].tolist():
        before = first - _flank(steps[:first][::-1], usual, rule.widest)
        after = last + _flank(steps[last:], usual, rule.widest)
        sides = ((first - before, x[first] - x[before]), (after - last, x[after] - x[last]))
        jumps = sum(length <= rule.abrupt + 1 and abs(rise) > JUMP * usual for length, rise in sides)
        # A coarse converter repeats a value by chance, so one jump is evidence only with a long stay.
        is_long = last - first >= rule.widest or first == 0 or last == len(steps)
        if jumps < (1 if is_long else 2) or (rails and before < rails[-1].stop - 1):
            continue
        # It may come back at another level, or not be back yet: that much is a step.
        rise = x[after] - x[before]
        step = rise if abs(rise) > JUMP * usual else 0.0
        shape = (x[before : after + 1] - np.linspace(x[before], x[after] - step, after + 1 - before))[1:]
        height = shape[np.abs(shape).argmax()]
        if step:
            shape = np.concatenate([shape, np.full(len(x) - after - 1, step)])
        x[before + 1 : before + 1 + len(shape)] -= shape
        rails.append(Fault(before + 1, after + bool(step), height, bool(step), shape))
    return rails


def _flank(steps: Floats, usual: float, longest: int) -> int:
    """How many of the first steps are steep."""
    gentle = np.flatnonzero(steps[:longest] <= FLANK * usual)
    return int(gentle[0]) if len(gentle) else min(len(steps), longest)
