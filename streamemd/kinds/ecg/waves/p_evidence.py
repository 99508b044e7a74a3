"""A check on the P waves that the delineator reports. It knows where one is due, and may see one there."""

from collections import deque

from streamemd.base.arrays import Floats
from streamemd.kernels.numerics import deviation, flattened
from streamemd.kinds.ecg.beat import Beat

_LEAST_SHARE = 0.3  # of the usual size
_REMEMBERED = 9


class PEvidence:
    """Strikes out a P wave where the cleaned lead is nearly flat, compared with that lead's recent ones."""

    def __init__(self) -> None:
        self._sizes: deque[float] = deque(maxlen=_REMEMBERED)

    def check(self, clean: Floats, beats: list[Beat], settled: int) -> None:
        """Change `beats`, which all have a P wave, in place. Only those before `settled` are remembered."""
        for beat in beats:
            size = deviation(flattened(clean[beat.p_on : beat.p_off + 1]))
            if len(self._sizes) >= 3 and size < _LEAST_SHARE * sorted(self._sizes)[len(self._sizes) // 2]:
                beat.p_on = beat.p_peak = beat.p_off = -1
            if beat.r < settled:
                self._sizes.append(size)
