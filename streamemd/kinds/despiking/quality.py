"""The quality of one channel of EEG, PPG or any other signal, span by span."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from streamemd.base.arrays import Flags, Floats
from streamemd.quality.assessment import Assessment, unmeasurable
from streamemd.quality.clipping import is_clipped
from streamemd.quality.dropouts import find_gaps, find_stuck, has_gap
from streamemd.quality.error import bridging_error, noise_left, power_spectrum
from streamemd.quality.lee import NoiseMeter
from streamemd.quality.mains import hum_left

_JUDGED_SPANS = 4  # the noise is measured over this many
_TOO_MUCH_HUM = 0.25  # of the signal's deviation, left after the fit; the hum itself is five times the signal
_BRAIN, _MUSCLE = (1.0, 20.0), (30.0, 100.0)  # Hz
_TOO_MUCH_MUSCLE = 0.8  # the ratio of the deviations in those bands
_RECOVERED, _LONGEST_RECOVERY = 2.5, 15  # times the size before a rail; spans


class ChannelTraces(NamedTuple):
    """The recent past of one channel."""

    raw: Floats
    hum: Floats
    level: Floats  # `raw` less hum, faults and drift
    clean: Floats  # `level` less whatever else was asked for; the same array if nothing was
    missing: Flags
    railed: Flags
    lifted: Flags  # under a pop or a step


@dataclass(frozen=True)
class QualityRule:
    most_noise: float  # the noise percent that scores a half
    fastest: float = math.inf  # Hz; above it the signal has next to nothing of its own
    muscle: bool = False


class ChannelQuality:
    """Judges the spans of one channel, in order."""

    def __init__(self, fs: float, rule: QualityRule) -> None:
        self._fs, self._rule = fs, rule
        self._meter = NoiseMeter(fs)
        self._usable_size = math.inf  # the channel's RMS when it was last usable
        self._recovering = 0  # spans for which a rail may still be blamed

    def assess(self, traces: ChannelTraces, span: slice, lee: bool) -> Assessment:
        """Judge one span. ``lee`` allows ICEEMDAN."""
        raw, level, missing = traces.raw, traces.level, traces.missing
        if missing[span].any() and has_gap(missing, find_gaps(missing, self._fs), span):
            return unmeasurable("gap")
        if raw[span].min() == raw[span].max():
            self._recovering = _LONGEST_RECOVERY
            at_rail = raw.min() < raw.max() and raw[span.start] in (raw.min(), raw.max())
            return unmeasurable("clipped" if at_rail else "flat")
        percent = distance = math.nan
        if lee:
            reading = self._meter.read(
                level[max(span.stop - _JUDGED_SPANS * max(round(self._fs), 128), 0) : span.stop],
                levelled=True,
            )
            percent, distance = self._meter.percent(reading), reading.distance
        size = max(float(level[span].std()), 1e-300)
        reach = math.hypot(size, level[span].sum() / len(level[span]))
        if reason := self._lost(traces, span, reach):
            return Assessment(0.0, False, reason, percent, distance)

        power, hum = power_spectrum(level[span]), hum_left(traces.hum[span])
        seconds = len(level[span]) / self._fs
        # Each is 1 at the limit of what is usable.
        faults = {
            "mains": hum / size / _TOO_MUCH_HUM,
            "noise": percent / self._rule.most_noise if percent > 0 else 0.0,
            "muscle": _muscle_ratio(power, seconds) / _TOO_MUCH_MUSCLE if self._rule.muscle else 0.0,
        }
        score = 1 / (1 + min(math.hypot(*faults.values()), 1e9) ** 2)
        # Muscle raises the noise percent too, so it is the cause unless that is far worse.
        faults["muscle"] *= 1.5
        reason = "" if score >= 0.5 else max(faults, key=faults.__getitem__)
        if not reason:
            self._usable_size = reach

        cleaned = power if traces.clean is level else power_spectrum(traces.clean[span])
        noise = noise_left(power, cleaned, math.ceil(min(self._rule.fastest * seconds, len(power))))
        error = math.sqrt(noise + bridging_error(traces.clean, missing | traces.lifted, span))
        return Assessment(score, not reason, reason, percent, distance, error)

    def _lost(self, traces: ChannelTraces, span: slice, size: float) -> str:
        """Why some of the span is not the signal at all, if that is so."""
        if traces.railed[span].any() or is_clipped(traces.raw, traces.missing, span, self._fs):
            self._recovering = _LONGEST_RECOVERY
            return "clipped"
        # An amplifier comes off its rail slowly, and so does the baseline that follows it.
        self._recovering = max(self._recovering - 1, 0) if size > _RECOVERED * self._usable_size else 0
        if self._recovering:
            return "clipped"
        return "flat" if find_stuck(traces.raw, traces.missing, self._fs)[span].any() else ""


def _muscle_ratio(power: Floats, seconds: float) -> float:
    brain, muscle = (power[round(low * seconds) : round(high * seconds)] for low, high in (_BRAIN, _MUSCLE))
    # White noise fills the muscle's band too, but shows as strongly at the very top of the spectrum.
    excess = muscle.sum() - len(muscle) * power[-1 - len(power) // 6 :].mean()
    return math.sqrt(max(excess, 0) / brain.sum()) if brain.any() else 0.0
