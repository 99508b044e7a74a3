"""Small compiled statistics that the window kernels share."""

import numpy as np

from ..arrays import Floats
from ..compiling import inner, kernel


@kernel
def running_mean(x: Floats, half: int) -> Floats:
    """The mean of the samples within `half` of each; fewer count near the ends."""
    n = len(x)
    means, total, count = np.zeros(n), 0.0, min(half, n)
    for t in range(count):
        total += x[t]
    for t in range(n):
        if t + half < n:
            total, count = total + x[t + half], count + 1
        if t > half:
            total, count = total - x[t - half - 1], count - 1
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
    """The median of every `step`-th value. (NumPy's takes seconds to compile.)"""
    values = np.zeros((len(x) + step - 1) // step)
    for i in range(len(values)):
        values[i] = x[i * step]
    low, high, middle = 0, len(values) - 1, len(values) // 2
    while low < high:
        pivot, i, j = values[middle], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < middle else low, j if middle < i else high
    return values[middle]
