"""The directions in which a short stretch of whitened EEG is strongest."""

import numpy as np
from scipy.linalg import lapack

from streamemd.base.arrays import Floats

_MOST_SAMPLES = 96


def strongest(white: Floats, least: float, most: int = 0) -> tuple[Floats, Floats]:
    """The powers over `least`, highest first, and a column with each one's direction; at `most` so many."""
    if len(white) > _MOST_SAMPLES:  # a band holds no more, and the smaller side is the cheaper to solve
        white = white[:, :: -(-white.shape[1] // _MOST_SAMPLES)]
    is_wide = len(white) > white.shape[1]
    covariance = (white.T @ white if is_wide else white @ white.T) / white.shape[1]
    if most:  # a few cost half as much as all
        first = max(len(covariance) - most, 0) + 1
        powers, vectors, count, *_ = lapack.dsyevx(covariance, range="I", il=first, iu=len(covariance))
        powers = powers[:count]
    else:
        powers, vectors = np.linalg.eigh(covariance)
    chosen = np.flatnonzero(powers > least)[::-1]
    powers, vectors = powers[chosen], vectors[:, chosen]
    return powers, white @ vectors / np.sqrt(powers * white.shape[1]) if is_wide else vectors
