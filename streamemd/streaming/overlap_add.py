"""Joining the products of successive windows."""

import numpy as np

from streamemd.base.arrays import Floats


class OverlapAdd:
    """Cross-fades from each window's tail into the next window, with weights that sum to one."""

    def __init__(self, fade: int) -> None:
        self._rise = np.sin(0.5 * np.pi * (np.arange(fade) + 0.5) / fade) ** 2
        self._tail: Floats | None = None

    def join(self, product: Floats, final: int) -> Floats:
        """The first `final` samples of `product`, blended; the rest waits for the next call."""
        joined = product[:final].copy()
        if self._tail is not None:
            head = joined[: len(self._tail)]
            head[:] = self._tail + self._rise.reshape(-1, *[1] * (head.ndim - 1)) * (head - self._tail)
        self._tail = product[final:].copy()
        return joined
