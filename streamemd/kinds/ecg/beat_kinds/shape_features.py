"""What the network is told of a beat's shape, beside its family's and the normal one."""

import math

import numpy as np

from streamemd.base.arrays import Floats, Indices, Singles
from streamemd.kernels.compiling import inner, kernel
from streamemd.kernels.numerics import dot, flattened
from streamemd.kinds.ecg.beat_kinds.families import (
    BEATS,
    CORRELATION,
    DISTANCE,
    ENERGY,
    MISFIT,
    NEAREST,
    PARTS,
    SHARPNESS,
    means,
)
from streamemd.kinds.ecg.beat_kinds.shapes import LENGTH, ONSET, QRS, complex_of, sharpness

# The first and stop samples of: the T wave before, P, the halves of the QRS, ST, T, and QRS to T.
_LIMITS = np.array([(0, 14), (8, 23), (19, 29), (28, 38), (35, 50), (46, LENGTH), (ONSET, LENGTH)])

WAVEFORM_FEATURES = 3 * LENGTH  # these come first
SHAPE_FEATURES = WAVEFORM_FEATURES + 7 * PARTS + 10


@inner
def _average(beat: int, new: int, held: int, shapes: Floats, likeness: Floats, lags: Indices) -> Floats:
    """The mean shape of `beat`'s family, laid over the new beat, which counts for little in it."""
    mean, total = np.zeros(LENGTH), 0.0
    for k in range(held):
        weight = likeness[beat, k] * (0.2 if k == new else 1.0)
        if weight > 0.05:
            lag, total = lags[new, beat] + lags[beat, k], total + weight
            for t in range(LENGTH):
                mean[t] += weight * shapes[k, min(max(t - lag, 0), LENGTH - 1)]
    for t in range(LENGTH):
        mean[t] /= total
    return mean


@inner
def _distance(a: Floats, b: Floats) -> float:
    return math.log(1.003 - 2 * dot(a, b) / (dot(a, a) + dot(b, b) + 1e-300))


@kernel
def describe_shape(
    count: int, normal: int, shapes: Floats, notes: Floats, likeness: Floats, lags: Indices, out: Singles
) -> None:
    """Note how the newest beat differs from the normal, and fill `out`, free of units and of polarity."""
    new, held = count % BEATS, min(count + 1, BEATS)
    own, family = shapes[new], _average(new, new, held, shapes, likeness, lags)
    usual = _average(normal, new, held, shapes, likeness, lags)
    own_qrs, family_qrs, usual_qrs = complex_of(own, QRS), complex_of(family, QRS), complex_of(usual, QRS)
    least, skew = 1e-6 * notes[ENERGY, new], 0.0
    energy, own_energy = dot(usual_qrs, usual_qrs) + least, dot(own_qrs, own_qrs) + least
    for value in usual_qrs:
        skew += value * abs(value)
    gain = math.copysign(4 / math.sqrt(energy), skew)
    family_gain = math.copysign(4 / math.sqrt(dot(family_qrs, family_qrs) + least), skew)
    at = 0
    for t in range(LENGTH):
        for value in (family[t] * family_gain, usual[t] * gain, (own[t] - usual[t]) * gain):
            out[at], at = value / (1 + 0.2 * abs(value)), at + 1

    sizes = np.zeros(PARTS)
    for part in range(PARTS):
        first, stop = _LIMITS[part, 0], _LIMITS[part, 1]
        mine, theirs = flattened(own[first:stop]), flattened(usual[first:stop])
        a, b, both = dot(mine, mine) / energy, dot(theirs, theirs) / energy, dot(mine, theirs) / energy
        sizes[part] = 0.5 * math.log(b + 1e-4)
        notes[MISFIT + part, new] = 0.5 * math.log(max(a + b - 2 * both, 0.0) + 1e-4)
        notes[CORRELATION + part, new] = both / math.sqrt(a * b + 1e-8)
    notes[DISTANCE, new] = _distance(own_qrs, usual_qrs)
    of_kin, of_normals = means(notes, likeness[new, :held]), means(notes, likeness[normal, :held])
    for part in range(PARTS):
        for value in (
            notes[MISFIT + part, new] - of_normals[MISFIT + part],
            of_kin[MISFIT + part] - of_normals[MISFIT + part],
            of_normals[MISFIT + part] + 2.5,
            sizes[part] + 2,
            2 * notes[CORRELATION + part, new] - 1,
            2 * of_kin[CORRELATION + part] - 1,
            3 * of_normals[CORRELATION + part] - 2,
        ):
            out[at], at = value, at + 1
    for value in (
        notes[DISTANCE, new] + 3,
        notes[DISTANCE, new] - of_normals[DISTANCE],
        _distance(family_qrs, usual_qrs) + 3,
        math.log(notes[NEAREST, new] + 0.003) + 4,
        3 * dot(own_qrs, usual_qrs) / math.sqrt(energy * own_energy) - 2,
        min(max(math.log(own_energy / energy), -5.0), 5.0),
        4 * (notes[SHARPNESS, new] - of_normals[SHARPNESS]),
        4 * (sharpness(family_qrs) - sharpness(usual_qrs)),
        3 * of_kin[SHARPNESS] + 2,
        3 * sharpness(usual_qrs) + 2,
    ):
        out[at], at = value, at + 1
