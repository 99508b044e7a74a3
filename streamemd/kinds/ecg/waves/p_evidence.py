"""A check on the P waves that the delineator reports. It knows where one is due, and may see one there."""

from collections import deque

from streamemd.base.arrays import Floats
from streamemd.kernels.numerics import deviation, flattened
from streamemd.kinds.ecg.beat import Beat, Wave

_LEAST_SHARE = 0.3  # of the usual size
_REMEMBERED = 9


class PEvidence:
    """Strikes out a P wave where the cleaned lead is nearly flat, compared with that lead's recent ones."""

    def __init__(self) -> None:
        self._sizes: deque[float] = deque(maxlen=_REMEMBERED)

    def check(self, clean: Floats, beats: list[Beat], settled: int) -> None:
        """Change `beats`, which all have a P wave, in place. Only those before `settled` are remembered."""
        for beat in beats:
            size = _size(clean, beat.p_on, beat.p_off)
            if size < self._least_size():
                beat.p_on = beat.p_peak = beat.p_off = -1
            if beat.r < settled:
                self._sizes.append(size)

    def bears_out(self, clean: Floats, wave: Wave) -> bool:
        return _size(clean, wave.on, wave.off) >= self._least_size()

    def _least_size(self) -> float:
        return _LEAST_SHARE * sorted(self._sizes)[len(self._sizes) // 2] if len(self._sizes) >= 3 else 0.0


def _size(clean: Floats, onset: int, offset: int) -> float:
    return deviation(flattened(clean[onset : offset + 1]))
