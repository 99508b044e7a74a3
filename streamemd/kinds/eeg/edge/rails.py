"""Rails at the edge, where their end is not yet seen. Their samples count as missing."""

import numpy as np

from streamemd.base.arrays import Flags, Floats, runs
from streamemd.kernels.numerics import quantile
from streamemd.kinds.despiking.rails import FLANK, JUMP


class EdgeRails:
    def __init__(self, channels: int) -> None:
        self._usual = np.zeros(channels)  # the median step before the rail that a channel is on; else 0

    def find(self, raw: Floats, begin: int, due: int) -> Flags:
        """Flags for the pending samples, which start at `begin`."""
        steps = np.abs(np.diff(raw, prepend=raw[:, :1]))
        pending, railed = steps[:, begin:], np.zeros((len(raw), raw.shape[1] - begin), np.bool_)
        stays = (pending[:, 1:] == 0) & (pending[:, :-1] == 0)
        for channel in np.flatnonzero((self._usual > 0) | (stays.any(axis=1) & pending.any(axis=1))):
            own, was_on = pending[channel], self._usual[channel] > 0
            moves = steps[channel][steps[channel] > 0]
            usual = self._usual[channel] if was_on else quantile(moves, 0.5)
            for first, stop in runs((own == 0) | (own > FLANK * usual)).tolist():
                is_new = own[first:stop].max() > JUMP * usual and stays[channel, first : stop - 1].any()
                railed[channel, first:stop] = is_new or (was_on and not first)
            self._usual[channel] = usual * railed[channel, due - 1]
        return railed
