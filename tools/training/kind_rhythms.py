"""Made-up sequences of kinds of beats, and their intervals."""

import numpy as np
from numpy.random import Generator

from streamemd.base.arrays import Floats, Indices
from tools.training.chance import log_uniform

N, S, V, Q, UNKNOWN = range(5)
BEATS = 140  # in a strip: enough to fill the classifier's memory


def rhythm(rng: Generator, usual: float, is_fibrillating: bool) -> tuple[Floats, Indices]:
    """The interval before each beat in seconds, and its kind."""
    sway, breath = log_uniform(rng, 0.005, 0.1), rng.uniform(0.6, 1.8)
    changes = sway * (np.sin(breath * np.arange(BEATS)) + 0.4 * rng.standard_normal(BEATS))
    if is_fibrillating:
        changes = rng.uniform(0.1, 0.3) * rng.standard_normal(BEATS)
        changes -= rng.uniform(-0.5, 0.7) * changes**2  # skewed either way
    due = np.maximum(usual * np.exp(changes + np.cumsum(rng.normal(0, 0.01, BEATS))), 0.28)
    intervals, kinds = due.copy(), np.full(BEATS, N)
    coupling, run_interval = max(rng.uniform(0.38, 0.92) * min(usual, 1.0), 0.27), rng.uniform(0.24, 0.5)
    early = max(rng.uniform(0.45, 0.8) * usual, 0.27)  # of a supraventricular beat
    every = rng.choice([1, 2, 0, 0])  # bigeminy, trigeminy, or at random
    rarity, atrial = log_uniform(rng, 3, 150), 0 if is_fibrillating else rng.choice([0, 0, 0.5, 1])
    runs, longest = rng.choice([0, 0, 0.15, 0.7]), log_uniform(rng, 3, 250)
    n = rng.integers(2) if every else int(rng.exponential(rarity))
    while n < BEATS:
        kind, length = S if rng.random() < atrial else V, 1
        if rng.random() < runs:
            length = round(log_uniform(rng, 2, longest if kind == V else min(longest, 10)))
        run = slice(n, n + length)
        kinds[run] = kind
        pace = min(run_interval, 0.8 * usual) if kind == V else early
        intervals[run] = pace * rng.normal(1, 0.03, len(kinds[run]))
        intervals[n] = (coupling if kind == V else early) * rng.normal(1, 0.04)
        n += length
        if n < BEATS:
            pause = 2 * due[n] - coupling if kind == V else due[n] * rng.uniform(1, 1.2)
            is_interpolated = kind == V and due[n] - coupling > 0.4 and rng.random() < 0.3
            intervals[n] = due[n] * 1.05 - coupling if is_interpolated else max(pause, due[n])
        n += every if every and rng.random() < 0.93 else 1 + int(rng.exponential(rarity))
    return intervals, kinds
