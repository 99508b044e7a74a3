"""A beat's shape at a fixed rate, centred on its QRS."""

import math

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.kernels.compiling import inner, kernel
from streamemd.kernels.numerics import dot, flattened

RATE = 100.0  # Hz
LENGTH, CENTRE = 68, 28  # samples: from before the P wave to the T wave
_SMOOTHING = 1.3  # samples either side; recorders differ most in what lies above 35 Hz
_QRS_REACH = 10  # samples
_CENTRING_STEPS = 3

# Weights of the samples from `ONSET` on. T counts for less, being more easily disturbed.
ONSET = CENTRE - 12
QRS = np.sqrt(np.hanning(30)[1:-1])
QRS_T = np.interp(np.arange(44), [-1, 4, 20, 28, 44], [0, 1, 1, 0.7, 0.4])


@inner
def _resampled(lead: Floats, centre: float, fs: float) -> Floats:
    """Past the lead's ends its last value is held."""
    shape, step, last = np.zeros(LENGTH), fs / RATE, len(lead) - 1
    reach, level = max(_SMOOTHING * step, 1.0), lead[min(max(int(centre), 0), last)]
    for t in range(LENGTH):
        at, total, weights = centre + (t - CENTRE) * step, 0.0, 0.0
        for i in range(math.ceil(at - reach), math.floor(at + reach) + 1):
            weight = reach - abs(i - at)
            total, weights = total + weight * (lead[min(max(i, 0), last)] - level), weights + weight
        shape[t] = total / weights
    return shape


@kernel
def shape_at(lead: Floats, tip: int, fs: float) -> Floats:
    """Centred on the QRS's slopes: the tip may be R in one beat and S in the next, or another lead's."""
    shape, centre = _resampled(lead, float(tip), fs), float(CENTRE)
    for _ in range(_CENTRING_STEPS):
        mass = moment = 0.0
        for t in range(1, LENGTH):
            nearness = max(1 - ((t - 0.5 - centre) / _QRS_REACH) ** 2, 0.0)
            weight = nearness * (shape[t] - shape[t - 1]) ** 2
            mass, moment = mass + weight, moment + weight * (t - 0.5)
        if mass > 0:
            centre = moment / mass
    shape, mean = _resampled(lead, tip + (centre - CENTRE) * fs / RATE, fs), 0.0
    for t in range(LENGTH):
        mean += shape[t] / LENGTH
    for t in range(LENGTH):
        shape[t] -= mean
    return shape


@inner
def complex_of(shape: Floats, weights: Floats) -> Floats:
    """The part of a shape that `QRS` or `QRS_T` weighs, without the baseline under it."""
    part = flattened(shape[ONSET : ONSET + len(weights)])
    for t in range(len(weights)):
        part[t] *= weights[t]
    return part


@inner
def sharpness(qrs: Floats) -> float:
    """Low for a wide, slow complex."""
    slopes = 1e-300
    for t in range(1, len(qrs)):
        slopes += (qrs[t] - qrs[t - 1]) ** 2
    return 0.5 * math.log(slopes / (dot(qrs, qrs) + 1e-300))
