"""The quality of one channel of EEG, PPG or any other signal, span by span."""

import math

import numpy as np

from streamemd.arrays import Flags, Floats
from streamemd.quality.assessment import Assessment, unmeasurable
from streamemd.quality.clipping import is_clipped
from streamemd.quality.dropouts import find_gaps, has_gap
from streamemd.quality.lee import NoiseMeter
from streamemd.quality.mains import hum_left

_JUDGED_SPANS = 4  # the noise is measured over this many
_TOO_MUCH_HUM = 0.25  # of the signal's deviation, left after the fit; the hum itself is five times the signal
_BRAIN, _MUSCLE = (1.0, 20.0), (30.0, 100.0)  # Hz
_TOO_MUCH_MUSCLE = 0.8  # the ratio of the deviations in those bands


class ChannelQuality:
    """Holds no state, so one serves every channel. ``most_noise`` is the noise percent that scores a half."""

    def __init__(self, fs: float, most_noise: float, muscle: bool = False) -> None:
        self._fs, self._most_noise, self._muscle = fs, most_noise, muscle
        self._meter = NoiseMeter(fs)

    def assess(
        self, raw: Floats, level: Floats, hum: Floats, missing: Flags, span: slice, lee: bool
    ) -> Assessment:
        """Judge one span. ``level`` is ``raw`` less hum, faults and drift; ``lee`` allows ICEEMDAN."""
        if missing[span].any() and has_gap(missing, find_gaps(missing, self._fs), span):
            return unmeasurable("gap")
        if raw[span].min() == raw[span].max():
            at_rail = raw.min() < raw.max() and raw[span.start] in (raw.min(), raw.max())
            return unmeasurable("clipped" if at_rail else "flat")
        percent = distance = math.nan
        if lee:
            reading = self._meter.read(
                level[max(span.stop - _JUDGED_SPANS * max(round(self._fs), 128), 0) : span.stop],
                levelled=True,
            )
            percent, distance = self._meter.percent(reading), reading.distance
        if is_clipped(raw, missing, span, self._fs):
            return Assessment(0.0, False, "clipped", percent, distance)
        size = max(float(level[span].std()), 1e-300)
        # Each is 1 at the limit of what is usable.
        faults = {
            "mains": hum_left(hum[span]) / size / _TOO_MUCH_HUM,
            "noise": percent / self._most_noise if percent > 0 else 0.0,
            "muscle": self._muscle_ratio(level[span]) / _TOO_MUCH_MUSCLE if self._muscle else 0.0,
        }
        score = 1 / (1 + min(math.hypot(*faults.values()), 1e9) ** 2)
        # Muscle raises the noise percent too, so it is the cause unless that is far worse.
        faults["muscle"] *= 1.5
        reason = "" if score >= 0.5 else max(faults, key=faults.__getitem__)
        return Assessment(score, not reason, reason, percent, distance)

    def _muscle_ratio(self, x: Floats) -> float:
        power = np.abs(np.fft.rfft(x * np.hanning(len(x)))) ** 2
        brain, muscle = (
            power[round(low * len(x) / self._fs) : round(high * len(x) / self._fs)]
            for low, high in (_BRAIN, _MUSCLE)
        )
        # White noise fills the muscle's band too, but shows as strongly at the very top of the spectrum.
        excess = muscle.sum() - len(muscle) * power[-1 - len(power) // 6 :].mean()
        return math.sqrt(max(excess, 0) / brain.sum()) if brain.any() else 0.0
