"""A product's recent past."""

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.streaming.windows import Window


class History:
    """Lets a stage that computes only the newest part of a window see the product over all of it.

    Samples run along the last axis.
    """

    def __init__(self) -> None:
        self._final = np.zeros(0)

    def latest(self, count: int) -> Floats:
        """The last `count` final samples."""
        return self._final[..., self._final.shape[-1] - count :]

    def extend(self, window: Window, newest: Floats) -> Floats:
        """The product over the whole window, given it from `window.begin` to the end."""
        whole = (
            np.concatenate([self.latest(window.begin), newest], axis=-1) if window.begin else newest.copy()
        )
        self._final = whole[..., : window.settled]
        return whole
