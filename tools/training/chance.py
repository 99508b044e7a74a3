"""Random draws that the makers of examples share."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from numpy.random import Generator

Item = TypeVar("Item")


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def either_sign(rng: Generator, positive: float = 0.5) -> int:
    return 1 if rng.random() < positive else -1


def one_of(rng: Generator, pool: Sequence[Item]) -> Callable[[], Item]:
    return lambda: pool[int(rng.integers(len(pool)))]
