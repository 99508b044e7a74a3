"""Measures that several parts share."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import signal

from streamemd.base.arrays import Floats, Indices

Score = dict[str, float]


def match(reference: Floats | Indices, found: Floats | Indices, tolerance: float) -> list[tuple[int, int]]:
    """Pairs of indices into `reference` and `found`, one to one; the closest marks pair off first."""
    candidates = sorted(
        (abs(found[j] - mark), i, int(j))
        for i, mark in enumerate(reference)
        for j in np.flatnonzero(np.abs(found - mark) <= tolerance)
    )
    free_reference, free_found = np.ones(len(reference), bool), np.ones(len(found), bool)
    pairs = []
    for _, i, j in candidates:
        if free_reference[i] and free_found[j]:
            free_reference[i] = free_found[j] = False
            pairs.append((i, j))
    return pairs


def within(marks: Floats | Indices, spans: Indices) -> np.ndarray:
    """Which marks lie in any of the spans, rows of first and last sample."""
    return np.asarray(((marks[:, None] >= spans[:, 0]) & (marks[:, None] <= spans[:, 1])).any(axis=1))


def pooled(scores: Sequence[Score], part: str, whole: str) -> float:
    """One count over another, each summed over the records."""
    total = sum(score[whole] for score in scores)
    return sum(score[part] for score in scores) / total if total else math.nan


def f1_percent(scores: Sequence[Score]) -> float:
    """`marks` counts the reference's and the contender's together."""
    return 200 * pooled(scores, "hits", "marks")


def snr(wanted: Floats, error: Floats) -> float:
    """In decibels."""
    return 10 * math.log10(float(wanted @ wanted) / max(float(error @ error), 1e-30))


def both_ways(x: Floats, fs: float, hertz: float, kind: str = "high") -> Floats:
    """A fourth-order Butterworth filter, run forwards and back."""
    return signal.sosfiltfilt(signal.butter(4, hertz, kind, fs=fs, output="sos"), x)
