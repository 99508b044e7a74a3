"""Following a change of the ST level sooner than a long mean of beats would."""

import numpy as np

from streamemd.base.arrays import Floats, Indices
from streamemd.kernels.compiling import inner, kernel
from streamemd.kernels.numerics import ranked

# In seconds: the PR segment before the QRS; after it, the ST segment's measured part and the T wave's end.
_PR, _ST_FIRST, _ST, _T_END = 0.04, 0.03, 0.12, 0.27
_LIKELY_CHANGE = 0.8  # of the QRS's height; generous, since a narrower prior would shrink a true change
_NO_CHANGE_ODDS = 0.03  # against a change at any one beat; low, since hiding one is the worse error
_FEWEST_BEATS, _LONGEST_CHANGE = 4, 9


@kernel
def refit_st(
    template: Floats, rows: Floats, spans: Indices, order: Indices, qrs_on: int, qrs_off: int, fs: float
) -> None:
    """Raise or lower the template's ST segment and T wave by what the newest beats agree on.

    `order` picks rows of the template's shape, newest first, and the first is the beat itself.
    """
    pr_first, st_stop = qrs_on - max(round(_PR * fs), 1), qrs_off + max(round(_ST * fs), 1)
    st_first = qrs_off + int(_ST_FIRST * fs)
    if pr_first < spans[order[0], 0] or st_stop > spans[order[0], 1] or qrs_off <= qrs_on:
        return
    usual = _mean(template[st_first:st_stop]) - _mean(template[pr_first:qrs_on])
    offsets, count = np.zeros(len(order)), 0
    for j in order:
        if spans[j, 0] <= pr_first and st_stop <= spans[j, 1]:
            offsets[count] = _mean(rows[j][st_first:st_stop]) - _mean(rows[j][pr_first:qrs_on]) - usual
            count += 1
    lowest = highest = template[qrs_on]
    for value in template[qrs_on:qrs_off]:
        lowest, highest = min(lowest, value), max(highest, value)
    if count < _FEWEST_BEATS or lowest == highest:
        return
    change = _lasting_change(offsets[:count], _LIKELY_CHANGE * (highest - lowest))
    middle, end = (qrs_on + qrs_off) // 2, min(qrs_off + round(_T_END * fs), spans[order[0], 1])
    for t in range(middle, end):
        template[t] += change * min(
            (t - middle) / (qrs_off - middle), 1.0, 2 * (end - t) / (end - st_stop + 1)
        )


@inner
def _mean(x: Floats) -> float:
    total = 0.0
    for value in x:
        total += value
    return total / len(x)


@inner
def _lasting_change(offsets: Floats, likely_size: float) -> float:
    """The expected true offset of the newest beat, weighing "no change" against "a step k beats ago".

    Noise is as likely to lower a beat as to raise it, so beats that agree are evidence where one is not.
    """
    steps = np.zeros(len(offsets) - 1)
    for j in range(len(steps)):
        steps[j] = abs(offsets[j + 1] - offsets[j]) / likely_size
    noise = (1.05 * ranked(steps, len(steps) // 2)) ** 2 + 1e-6  # the variance of one offset
    total, expected, odds = 0.0, 0.0, _NO_CHANGE_ODDS
    for k in range(1, min(len(offsets), _LONGEST_CHANGE) + 1):
        total += offsets[k - 1] / likely_size
        size = total / (k + noise)
        chance = np.exp(min(0.5 * size * total / noise, 200.0)) / np.sqrt(1 + k / noise)
        expected, odds = expected + chance * size, odds + chance
    return likely_size * expected / odds
