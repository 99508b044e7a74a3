"""The directions in which a short stretch of whitened EEG is strongest."""

import numpy as np

from streamemd.base.arrays import Floats

_MOST_SAMPLES = 96


def strongest(white: Floats, least: float) -> tuple[Floats, Floats]:
    """The powers over `least`, highest first, and a column with each one's direction."""
    if len(white) > _MOST_SAMPLES:  # a band holds no more, and the smaller side is the cheaper to solve
        white = white[:, :: -(-white.shape[1] // _MOST_SAMPLES)]
    is_wide = len(white) > white.shape[1]
    powers, vectors = np.linalg.eigh((white.T @ white if is_wide else white @ white.T) / white.shape[1])
    chosen = np.flatnonzero(powers > least)[::-1]
    powers, vectors = powers[chosen], vectors[:, chosen]
    return powers, white @ vectors / np.sqrt(powers * white.shape[1]) if is_wide else vectors
