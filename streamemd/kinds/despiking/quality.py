"""The quality of channels of EEG, PPG or any other signal, span by span."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.kernels.numerics import longest_stay, quantiles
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


class Traces(NamedTuple):
    """The recent past, as `(channels, samples)`."""

    raw: Floats
    hum: Floats
    level: Floats  # `raw` less hum, faults and drift
    clean: Floats  # `level` less whatever else was asked for; the same array if nothing was
    missing: Flags
    railed: Flags
    stuck: Flags
    lifted: Flags  # under a pop or a step


class _Measures(NamedTuple):
    """Of one channel's span. `hum` and `muscle` are 1 at the limit of what is usable."""

    size: float
    hum: float
    muscle: float
    noise_power: float
    has_missing: bool
    has_rail: bool
    is_stuck: bool
    has_lifted: bool


@dataclass(frozen=True)
class QualityRule:
    most_noise: float  # the noise percent that scores a half
    fastest: float = math.inf  # Hz; above it the signal has next to nothing of its own
    muscle: bool = False


class BankQuality:
    """Judges the spans of some channels, in order."""

    def __init__(self, fs: float, rule: QualityRule, channels: int) -> None:
        self._fs, self._rule = fs, rule
        self._meter = NoiseMeter(fs)
        self._usable_sizes = [math.inf] * channels  # each one's RMS when it was last usable
        self._recovering = [0] * channels  # spans for which a rail may still be blamed

    def assess(self, traces: Traces, span: slice, lee: bool) -> list[Assessment]:
        """Judge one span of each channel. ``lee`` allows ICEEMDAN."""
        return [
            self._verdict(traces, n, span, lee, each) for n, each in enumerate(self._measure(traces, span))
        ]

    def _measure(self, traces: Traces, span: slice) -> list[_Measures]:
        level = traces.level[:, span]
        power, seconds = power_spectrum(level), level.shape[1] / self._fs
        without_hum = _without_hum(power, traces.hum[:, span])
        rest = np.maximum(without_hum.sum(axis=1), 1e-300)
        cleaned = power if traces.clean is traces.level else power_spectrum(traces.clean[:, span])
        columns = (
            np.sqrt((level * level).mean(axis=1)),
            np.sqrt(np.maximum(power.sum(axis=1) - rest, 0.0)) / np.sqrt(rest) / _TOO_MUCH_HUM,
            _muscle_ratio(without_hum, seconds) / _TOO_MUCH_MUSCLE
            if self._rule.muscle
            else np.zeros(len(level)),
            noise_left(power, cleaned, math.ceil(min(self._rule.fastest * seconds, power.shape[1]))),
            *(
                flags[:, span].any(axis=1)
                for flags in (traces.missing, traces.railed, traces.stuck, traces.lifted)
            ),
        )
        return [_Measures(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]

    def _verdict(self, traces: Traces, n: int, span: slice, lee: bool, measured: _Measures) -> Assessment:
        raw, missing = traces.raw[n], traces.missing[n]
        if measured.has_missing and has_gap(missing, find_gaps(missing, self._fs), span):
            return unmeasurable("gap")
        if longest_stay(raw[span]) == span.stop - span.start:
            self._recovering[n] = _LONGEST_RECOVERY
            at_rail = raw.min() < raw.max() and raw[span.start] in (raw.min(), raw.max())
            return unmeasurable("clipped" if at_rail else "flat")
        percent = distance = math.nan
        if lee:
            first = max(span.stop - _JUDGED_SPANS * max(round(self._fs), 128), 0)
            reading = self._meter.read(traces.level[n, first : span.stop], levelled=True)
            percent, distance = self._meter.percent(reading), reading.distance
        is_at_rail = measured.has_rail or is_clipped(raw, missing, span, self._fs)
        if (is_clipping := self._blames_a_rail(n, is_at_rail, measured.size)) or measured.is_stuck:
            return Assessment(0.0, False, "clipped" if is_clipping else "flat", percent, distance)

        noise = percent / self._rule.most_noise if percent > 0 else 0.0
        score, reason = 1 / (1 + min(math.hypot(measured.hum, noise, measured.muscle), 1e9) ** 2), ""
        if score < 0.5:
            # Muscle raises the noise percent too, so it is the cause unless that is far worse.
            faults = {"mains": measured.hum, "noise": noise, "muscle": 1.5 * measured.muscle}
            reason = max(faults, key=faults.__getitem__)
        else:
            self._usable_sizes[n] = measured.size
        error = measured.noise_power
        if measured.has_missing or measured.has_lifted:
            error += bridging_error(traces.clean[n], missing | traces.lifted[n], span)
        return Assessment(score, not reason, reason, percent, distance, math.sqrt(error))

    def _blames_a_rail(self, n: int, is_at_rail: bool, size: float) -> bool:
        """An amplifier comes off its rail slowly, and so does the baseline that follows it."""
        is_large = size > _RECOVERED * self._usable_sizes[n]
        self._recovering[n] = _LONGEST_RECOVERY if is_at_rail else max(self._recovering[n] - 1, 0) * is_large
        return self._recovering[n] > 0


def _without_hum(power: Floats, hum: Floats) -> Floats:
    """The spectra without what still stands out where the hum was fitted."""
    rest, humming = power.copy(), np.flatnonzero(hum.any(axis=1))
    lines = power_spectrum(hum[humming]).argmax(axis=1)
    for line in set(lines.tolist()):
        rows, near = humming[lines == line], slice(max(line - _LINE_BINS, 0), line + _LINE_BINS + 1)
        beside = quantiles(power[rows, max(line - _BESIDE_BINS, 0) : line + _BESIDE_BINS + 1], 0.5)
        rest[rows, near] = np.minimum(power[rows, near], 2 * beside[:, None])
    return rest


def _muscle_ratio(power: Floats, seconds: float) -> Floats:
    brain, beta, muscle = (
        power[:, round(low * seconds) : round(high * seconds)] for low, high in (_BRAIN, _BETA, _MUSCLE)
    )
    # White noise fills the muscle's band too, but shows as strongly below it or at the very top.
    white = np.maximum(
        power[:, -1 - power.shape[1] // 6 :].mean(axis=1), beta.sum(axis=1) / max(beta.shape[1], 1)
    )
    excess, own = np.maximum(muscle.sum(axis=1) - muscle.shape[1] * white, 0), brain.sum(axis=1)
    return np.asarray(np.sqrt(excess / np.where(own > 0, own, np.inf)))
