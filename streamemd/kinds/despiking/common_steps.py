"""A step of the reference electrode, which every channel has but only some show plainly.

Removed from those alone, it would become a difference between the channels, and spoil every spatial filter.
"""

from collections.abc import Sequence

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.kinds.despiking.faults import Fault

_FEWEST, _LEAST_SHARE = 3, 0.25  # channels
_LIKE_THEM = 0.4  # of their median height


def share_steps(channels: Sequence[Floats], faults: Sequence[list[Fault]], slack: int) -> None:
    """Take such steps out of the other channels too, in place, and add them to their `faults`."""
    steps = sorted((fault for own in faults for fault in own if fault.is_step), key=lambda fault: fault.first)
    fewest, done = max(_FEWEST, _LEAST_SHARE * len(channels)), -1
    for n, earliest in enumerate(steps):
        together = [step for step in steps[n : n + len(channels)] if step.first <= earliest.first + slack]
        if earliest.first <= done or len(together) < fewest:
            continue
        model = sorted(together, key=lambda step: step.height)[len(together) // 2]
        done, rise = model.stop, model.stop - model.first
        for x, own in zip(channels, faults, strict=True):
            ramp = x[model.first : model.stop] - x[model.first - 1]
            is_free = not any(
                fault.first <= model.stop + slack and model.first - slack < fault.stop for fault in own
            )
            if is_free and ramp[-1] / model.height > _LIKE_THEM:
                shape = np.concatenate([ramp, model.shape[rise:] * (ramp[-1] / model.height)])
                x[model.first :] -= shape
                own.append(model._replace(height=float(ramp[-1]), shape=shape))
