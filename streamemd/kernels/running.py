"""Small compiled statistics that the window kernels share."""

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.kernels.compiling import inner, kernel
from streamemd.kernels.numerics import ranked


@kernel
def running_mean(x: Floats, half: int) -> Floats:
    """The mean of the samples within `half` of each; fewer count near the ends."""
    n = len(x)
    means, total, count = np.zeros(n), 0.0, min(half, n)
    for t in range(count):
        total += x[t]
    for t in range(n):
        change = 0.0
        if t + half < n:
            change, count = x[t + half], count + 1
        if t > half:
            change, count = change - x[t - half - 1], count - 1
        total += change
        means[t] = total / count
    return means


@inner
def running_power(x: Floats, half: int) -> Floats:
    squares = np.zeros(len(x))
    for t in range(len(x)):
        squares[t] = x[t] * x[t]
    power = running_mean(squares, half)
    for t in range(len(x)):
        power[t] = max(power[t], 0.0)  # the running sum may round below zero
    return power


@inner
def typical(x: Floats, step: int) -> float:
    """The median of every `step`-th value."""
    values = np.zeros((len(x) + step - 1) // step)
    for i in range(len(values)):
        values[i] = x[i * step]
    return ranked(values, len(values) // 2)
