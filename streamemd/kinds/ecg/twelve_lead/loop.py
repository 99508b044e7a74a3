"""The P wave's principal components, its loop, and the angles between leads (Yang 2020, 5.3.3.2 to 4)."""

from itertools import combinations

import numpy as np
from scipy import ndimage

from streamemd.base.arrays import Floats
from streamemd.kinds.ecg.twelve_lead.leads import INDEPENDENT

_CELLS = 70  # along each side of the loop's bounding rectangle
_NO_WIDTH = 1e-6  # of a loop's length: what rounding leaves of a straight line


def principal_components(waves: Floats) -> tuple[Floats, Floats]:
    """The first three components' shares of the energy, and their axes as columns."""
    energies, axes = np.linalg.eigh(waves.T @ waves)
    energies, axes = energies[::-1].clip(0), axes[:, ::-1][:, :3]
    # An axis has no sign of its own: make each component's largest excursion positive.
    scores = waves @ axes
    tips = scores[np.abs(scores).argmax(axis=0), np.arange(3)]
    return energies[:3] / energies.sum(), axes * np.where(tips < 0, -1, 1)


def area_and_length(loop: Floats) -> tuple[float, int]:
    """The share of the grid's cells that the closed `loop` encloses, and how many it passes through."""
    extent = np.ptp(loop, axis=0)
    extent = np.where(extent > _NO_WIDTH * extent.max(), extent, np.inf)
    corners = (loop - loop.min(axis=0)) / extent * _CELLS
    route = np.zeros((_CELLS, _CELLS), np.bool_)
    for start, stop in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        # Between two crossings of grid lines, the route stays in one cell.
        crossings = [np.array([0.0, 1.0])]
        for a, b in zip(start, stop, strict=True):
            crossings.append((np.arange(np.ceil(min(a, b)), max(a, b)) - a) / (b - a))
        along = np.unique(np.concatenate(crossings))
        cells = (start + np.outer((along[1:] + along[:-1]) / 2, stop - start)).astype(np.int64)
        route[tuple(cells.clip(0, _CELLS - 1).T)] = True
    return float((ndimage.binary_fill_holes(route) & ~route).mean()), int(route.sum())


def lead_angles(axes: Floats) -> dict[str, float]:
    """The angle between each two leads' lines in the space of the `axes`, 0 to 90 degrees."""
    return {
        f"{one}-{other}": float(np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b)), abs(a @ b))))
        for (one, a), (other, b) in combinations(zip(INDEPENDENT, axes, strict=True), 2)
    }
