"""Sums and ranks of short arrays, on which NumPy's overhead is many times the work."""

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.kernels.compiling import inner, kernel, summing


def quantile(values: Floats, share: float) -> float:
    """The value that this share of the others lies below, with no interpolation. Kernels use `ranked`."""
    rank = int(share * (values.size - 1))
    copy = values.flatten()
    copy.partition(rank)
    return float(copy[rank])


def quantiles(rows: Floats, share: float) -> Floats:
    """The `quantile` of each row."""
    rank = int(share * (rows.shape[1] - 1))
    return np.partition(rows, rank)[:, rank]


@kernel
def longest_stay(x: Floats) -> int:
    """The most samples in a row that have one value."""
    stay = longest = 0
    for t in range(len(x) - 1):
        stay = (stay + 1) * (x[t + 1] == x[t])
        longest = max(longest, stay)
    return longest + 1


@inner
def ranked(values: Floats, rank: int) -> float:
    """What would be at `rank` if the values were sorted. (NumPy's partition takes seconds to compile.)"""
    source, target, spare = values, np.zeros(len(values)), np.zeros(len(values))
    low, high = 0, len(values)
    for _ in range(len(values)):
        pivot, left, right = source[rank], low, high - 1
        # Writing to both ends, and keeping at most one, leaves no branch to mispredict.
        for value in source[low:high]:
            target[left] = target[right] = value
            left, right = left + (value < pivot), right - (value > pivot)
        if left <= rank <= right:
            return pivot
        low, high = (low, left) if rank < left else (right + 1, high)
        source, target, spare = target, spare, target
    return np.nan


@inner
def highest(values: Floats) -> int:
    """Where the first of the largest values is."""
    best = 0
    for i in range(len(values)):
        if values[i] > values[best]:
            best = i
    return best


@summing
def dot(a: Floats, b: Floats) -> float:
    """Over the length of `a`; `b` may be longer."""
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t]
    return total


@summing
def deviation(x: Floats) -> float:
    """The standard deviation."""
    mean = power = 0.0
    for t in range(len(x)):
        mean += x[t]
    mean /= len(x)
    for t in range(len(x)):
        power += (x[t] - mean) ** 2
    return np.sqrt(power / len(x))


@summing
def flattened(x: Floats) -> Floats:
    """`x` without its least-squares line."""
    n, flat = len(x), np.zeros(len(x))
    mean = slope = 0.0
    for t in range(n):
        mean += x[t]
        slope += x[t] * (t - (n - 1) / 2)
    mean, slope = mean / n, slope * 12 / max(n * (n * n - 1), 1)
    for t in range(n):
        flat[t] = x[t] - mean - slope * (t - (n - 1) / 2)
    return flat
