"""The scalp patterns of this person's blinks and glances. One event shows its pattern only roughly."""

from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.kinds.eeg.calm import Background

_MOST, _SAME = 4, 0.8  # patterns; the cosine between two sightings of one, once whitened
_FORGETTING = 0.95  # at each sighting, so that a cap that has shifted is soon learnt
_FEWEST_SIGHTINGS = 3


class _Pattern(NamedTuple):
    sum: Floats  # of unit patterns, each times its weight
    weight: Floats  # for each channel, since some may have been out of use
    sightings: int

    def mean(self, used: Flags) -> Floats:
        return self.sum[used] / np.maximum(self.weight[used], 1e-300)


class EyePatterns:
    def __init__(self) -> None:
        self._known: list[_Pattern] = []  # the latest last

    def familiar(self, used: Flags) -> list[Floats]:
        """The most often seen first. Each has the sign of its first sighting."""
        often = sorted(self._known, key=lambda known: -known.sightings)
        means = [known.mean(used) for known in often if known.sightings >= _FEWEST_SIGHTINGS]
        return [mean for mean in means if mean.any()]

    def is_familiar(self, pattern: Floats, used: Flags, calm: Background) -> bool:
        n = self._nearest(pattern, used, calm)
        return n is not None and self._known[n].sightings >= _FEWEST_SIGHTINGS

    def refine(self, pattern: Floats, weight: float, used: Flags, calm: Background) -> Floats:
        """Add a sighting, and return the mean of all those that are like it."""
        n = self._nearest(pattern, used, calm)
        old = _Pattern(np.zeros(len(used)), np.zeros(len(used)), 0) if n is None else self._known.pop(n)
        new = _Pattern(_FORGETTING * old.sum, _FORGETTING * old.weight, old.sightings + 1)
        sign = -1 if pattern @ old.sum[used] < 0 else 1
        new.sum[used] += sign * weight * pattern / np.linalg.norm(pattern)
        new.weight[used] += weight
        self._known = [*self._known[1 - _MOST :], new]
        return sign * new.sum[used] / new.weight[used]

    def _nearest(self, pattern: Floats, used: Flags, calm: Background) -> int | None:
        white = calm.whitener @ pattern
        cosines: list[float] = []
        for known in self._known:
            other = calm.whitener @ known.mean(used)
            cosines.append(
                abs(float(white @ other)) / float(np.sqrt((white @ white) * (other @ other)) + 1e-300)
            )
        return int(np.argmax(cosines)) if cosines and max(cosines) > _SAME else None
