"""The quality of one channel of EEG, PPG or any other signal, span by span."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.kernels.numerics import quantile
from streamemd.quality.assessment import Assessment, unmeasurable
from streamemd.quality.clipping import is_clipped
from streamemd.quality.dropouts import find_gaps, has_gap
from streamemd.quality.error import bridging_error, noise_left, power_spectrum
from streamemd.quality.lee import NoiseMeter

_JUDGED_SPANS = 4  # the noise is measured over this many
_TOO_MUCH_HUM = 1.0  # left after the fit, over the deviation of all else
_LINE_BINS, _BESIDE_BINS = 2, 8  # either side
_BRAIN, _BETA, _MUSCLE = (1.0, 20.0), (12.0, 22.0), (30.0, 100.0)  # Hz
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
    stuck: Flags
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

        power, seconds = power_spectrum(level[span]), len(level[span]) / self._fs
        hum, power_without_hum = _hum_left(power, traces.hum[span])
        # Each is 1 at the limit of what is usable.
        faults = {
            "mains": hum / math.sqrt(max(power_without_hum.sum(), 1e-300)) / _TOO_MUCH_HUM,
            "noise": percent / self._rule.most_noise if percent > 0 else 0.0,
            "muscle": _muscle_ratio(power_without_hum, seconds) / _TOO_MUCH_MUSCLE
            if self._rule.muscle
            else 0.0,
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
        return "flat" if traces.stuck[span].any() else ""


def _hum_left(power: Floats, hum: Floats) -> tuple[float, Floats]:
    """The deviation of what still stands out where the hum was fitted, and the spectrum without that."""
    if not hum.any():
        return 0.0, power
    line, rest = int(power_spectrum(hum).argmax()), power.copy()
    near = slice(max(line - _LINE_BINS, 0), line + _LINE_BINS + 1)
    beside = quantile(power[max(line - _BESIDE_BINS, 0) : line + _BESIDE_BINS + 1], 0.5)
    rest[near] = np.minimum(power[near], 2 * beside)
    return math.sqrt(max(power.sum() - rest.sum(), 0.0)), rest


def _muscle_ratio(power: Floats, seconds: float) -> float:
    brain, beta, muscle = (
        power[round(low * seconds) : round(high * seconds)] for low, high in (_BRAIN, _BETA, _MUSCLE)
    )
    # White noise fills the muscle's band too, but shows as strongly below it or at the very top.
    excess = muscle.sum() - len(muscle) * max(
        power[-1 - len(power) // 6 :].mean(), beta.sum() / max(len(beta), 1)
    )
    return math.sqrt(max(excess, 0) / brain.sum()) if brain.any() else 0.0
