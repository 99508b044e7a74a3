"""One lead's account of each beat, as the network takes it."""

from streamemd.base.arrays import Floats, Singles
from streamemd.kinds.ecg.beat_kinds.families import Memory, remember
from streamemd.kinds.ecg.beat_kinds.shape_features import SHAPE_FEATURES, describe_shape
from streamemd.kinds.ecg.beat_kinds.shapes import shape_at
from streamemd.kinds.ecg.beat_kinds.timing_features import TIMING_FEATURES, describe_timing

FEATURES = SHAPE_FEATURES + TIMING_FEATURES


class Describer:
    def __init__(self, fs: float) -> None:
        self._fs, self._memory, self._count = float(fs), Memory.empty(), 0

    def add(
        self, lead: Floats, tip: int, interval: float, wait: float, is_followed: bool, out: Singles
    ) -> bool:
        """Remember the beat at `tip`, and fill `out` with its features. False if the lead is flat there.

        `interval` is in samples since the beat before, or NaN. `wait` is in samples to the next beat if
        `is_followed`, or else to the end of what has been seen.
        """
        fs, count, (shapes, _, notes, likeness, lags) = self._fs, self._count, self._memory
        if not remember(shape_at(lead, tip, fs), count, *self._memory):
            return False
        self._count += 1
        timing = out[SHAPE_FEATURES:]
        normal = describe_timing(count, interval / fs, wait / fs, is_followed, notes, likeness, timing)
        describe_shape(count, normal, shapes, notes, likeness, lags, out)
        return True
