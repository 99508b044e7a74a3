"""One lead's recent beats, and their families of like shapes.

A family is soft: each pair of beats has a likeness from 0 to 1. The normal family is the one that is
common, not early and narrow. No verdict is fed back, so a wrong one cannot lock in.
"""

import math
from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Floats, Indices
from streamemd.kernels.compiling import inner, kernel
from streamemd.kernels.numerics import dot, highest, ranked
from streamemd.kinds.ecg.beat_kinds.shapes import LENGTH, ONSET, QRS, QRS_T, complex_of, sharpness

BEATS = 96  # remembered; the beat numbered n lies at n % BEATS
PARTS = 7  # of a beat, each compared with the normal beat's
# The rows of `Memory.notes`. Times are logarithms of seconds. The last two begin a row for each part.
INTERVAL, LATENESS, PAUSE, SHARPNESS, NEAREST, ENERGY, DISTANCE, MISFIT = range(8)
CORRELATION = MISFIT + PARTS

_MOST_LAG = 3  # samples by which two shapes are shifted to fit
_ALIKE = 0.05  # the distance at which likeness halves, in a lead without noise
_COMMON = 0.25  # a family with this share gains little by being larger
_LATENESS_WEIGHT, _SHARPNESS_WEIGHT = 3.0, 1.5  # against the logarithm of its share


class Memory(NamedTuple):
    shapes: Floats
    complexes: Floats
    notes: Floats  # a column for each beat
    likeness: Floats  # of each pair
    lags: Indices  # at which each pair fits best

    @classmethod
    def empty(cls) -> "Memory":
        return cls(
            np.zeros((BEATS, LENGTH)),
            np.zeros((BEATS, len(QRS_T))),
            np.zeros((CORRELATION + PARTS, BEATS)),
            np.zeros((BEATS, BEATS)),
            np.zeros((BEATS, BEATS), np.int64),
        )


@kernel
def remember(
    shape: Floats,
    count: int,
    shapes: Floats,
    complexes: Floats,
    notes: Floats,
    likeness: Floats,
    lags: Indices,
) -> bool:
    """Put a beat after the `count` earlier ones, with its likeness to each. False if it is a mere line."""
    new, held = count % BEATS, min(count + 1, BEATS)
    own = complex_of(shape, QRS_T)
    energy = dot(own, own)
    if not energy > 1e-12 * dot(shape, shape):
        return False
    for t in range(LENGTH):
        shapes[new, t] = shape[t]
    for t in range(len(own)):
        complexes[new, t] = own[t]
    notes[ENERGY, new], notes[SHARPNESS, new] = energy, sharpness(complex_of(shape, QRS))

    fits, moved = np.zeros(held), np.zeros(LENGTH)  # a fit is 1 for equal complexes and 0 for unrelated ones
    for lag in range(-_MOST_LAG, _MOST_LAG + 1):
        for t in range(ONSET, ONSET + len(own)):
            moved[t] = shape[t + lag]
        own = complex_of(moved, QRS_T)
        energy = dot(own, own)
        for k in range(held):
            fit = 2 * dot(own, complexes[k]) / (energy + notes[ENERGY, k])
            if fit > fits[k] or lag == -_MOST_LAG:
                fits[k], lags[new, k], lags[k, new] = fit, lag, -lag
    fits[new] = 0.0
    notes[NEAREST, new] = 1 - fits[highest(fits)] if count else 0.0
    # In noise even like beats differ, by about as much as most do from their nearest.
    alike = _ALIKE + 2.5 * min(ranked(notes[NEAREST, :held], (held - 1) // 2), 0.1)
    for k in range(held):
        likeness[new, k] = likeness[k, new] = 1 / (1 + ((1 - fits[k]) / alike) ** 4)
    likeness[new, new] = 1.0
    return True


@inner
def normal_beat(held: int, notes: Floats, likeness: Floats) -> int:
    """The beat at the heart of the normal family."""
    scores, everyone = np.zeros(held), np.zeros(held)
    lateness, usual = np.zeros(held), 0.0
    for k in range(held):
        everyone[k], usual = 1.0, usual + notes[INTERVAL, k] / held
    for k in range(held):
        lateness[k] = min(max(notes[INTERVAL, k] - usual, -0.7), 0.25)  # a pause makes no beat normal
    for k in range(held):
        size = dot(everyone, likeness[k])
        scores[k] = (
            math.log(size / (size + _COMMON * held))
            + _LATENESS_WEIGHT * dot(lateness, likeness[k]) / (size + 1)
            + _SHARPNESS_WEIGHT * dot(likeness[k, :held], notes[SHARPNESS]) / size
        )
    return highest(scores)


@inner
def means(rows: Floats, weights: Floats) -> Floats:
    """Each row's weighted mean."""
    result, total = np.zeros(len(rows)), 0.0
    for weight in weights:
        total += weight
    for row in range(len(rows)):
        result[row] = dot(weights, rows[row]) / total
    return result
