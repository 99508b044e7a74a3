"""What the steps at the edge keep from one hop to the next."""

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.streaming.overlap_add import OverlapAdd

_EASING_SECONDS = 0.03


class Past:
    """The last final samples of a signal."""

    def __init__(self, channels: int, length: int) -> None:
        self.samples, self._length = np.zeros((channels, 0)), length

    def before(self, pending: Floats, most: int | None = None) -> Floats:
        first = 0 if most is None else max(self.samples.shape[1] - most, 0)
        return np.concatenate([self.samples[:, first:], pending], axis=1)

    def add(self, final: Floats) -> None:
        self.samples = self.before(final, self._length - final.shape[1])


class Eased:
    """A slow estimate that starts where the last one stood, so that a change of mind draws no step."""

    def __init__(self, fs: float) -> None:
        self._samples = _EASING_SECONDS * fs
        self._reached: Floats | float = 0.0

    def follow(self, pending: Floats, due: int) -> Floats:
        fading = np.exp(-np.arange(pending.shape[-1]) / self._samples)
        eased = pending + (self._reached - pending[..., :1]) * fading
        self._reached = eased[..., min(due, len(fading) - 1), None]
        return eased


class Faded:
    """A fast estimate, cross-faded from the last one."""

    def __init__(self, fade: int) -> None:
        self._fade, self._joiner = fade, OverlapAdd(fade)

    def follow(self, pending: Floats, due: int) -> Floats:
        final = self._joiner.join(pending.T[: due + self._fade], due).T
        return np.concatenate([final, pending[:, due:]], axis=1)
