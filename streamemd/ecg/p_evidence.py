"""A check on the P waves that the delineator reports. It knows where one is due, and may see one there."""

from collections import deque

import numpy as np

from ..arrays import Floats, Rows

_LEAST_SHARE = 0.3  # of the usual size
_REMEMBERED = 9


def _size(wave: Floats) -> float:
    """The deviation from its least-squares line."""
    time, centred = np.arange(len(wave)) - (len(wave) - 1) / 2, wave - wave.sum() / len(wave)
    return float(np.sqrt(max(centred @ centred - (time @ centred) ** 2 / (time @ time), 0) / len(wave)))


class PEvidence:
    """Strikes out a P wave where the cleaned lead is nearly flat, compared with that lead's recent ones."""

    def __init__(self) -> None:
        self._sizes: deque[float] = deque(maxlen=_REMEMBERED)

    def check(self, clean: Floats, first: int, beats: Rows, settled: int) -> None:
        """Change `beats` in place. `clean` starts at their index `first`; beats before `settled` count."""
        for i, (r, onset, offset) in enumerate(
            zip(*(beats[name].tolist() for name in ("r", "p_on", "p_off")), strict=True)
        ):
            if onset >= first:
                size = _size(clean[onset - first : offset + 1 - first])
                if len(self._sizes) >= 3 and size < _LEAST_SHARE * sorted(self._sizes)[len(self._sizes) // 2]:
                    beats["p_on"][i] = beats["p_peak"][i] = beats["p_off"][i] = -1
                if r < settled:
                    self._sizes.append(size)
