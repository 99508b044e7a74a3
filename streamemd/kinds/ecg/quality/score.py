"""The quality of one ECG lead, span by span."""

import math
from collections.abc import Sequence

from streamemd.base.arrays import Flags, Floats
from streamemd.filters.bands import Bands
from streamemd.kernels.numerics import deviation
from streamemd.kinds.ecg.beats.impressions import Impression
from streamemd.kinds.ecg.quality.heartbeats import RATE, noise_ratio
from streamemd.kinds.ecg.quality.mains import hum_left
from streamemd.quality.assessment import Assessment, unmeasurable
from streamemd.quality.clipping import is_clipped
from streamemd.quality.dropouts import find_flat, find_gaps, has_gap, intact_around
from streamemd.quality.lee import NoiseMeter

_BAND = (0.8, 40.0)  # Hz; the cleaner deals well with what lies outside
_TOO_NOISY = 0.2  # the noise ratio that scores one half
_SHORTEST = 0.25  # seconds of signal that could show a beat
_LONGEST_PAUSE = 3.0  # seconds before the span
_TOO_UNCLEAR = 0.55  # the clarity that scores one half


class EcgQuality:
    """Judges the spans of one lead, in order. No threshold depends on the rate or the units."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._meter = NoiseMeter(fs)
        self._usable_size = 0.0  # the lead's standard deviation when it was last usable

    def assess(
        self,
        raw: Floats,
        mains: Floats,
        missing: Flags,
        beats: Sequence[int],
        impression: Impression,
        span: slice,
    ) -> Assessment:
        """Judge one span. Its `error` is the input's noise, for the stage to refine by what the cleaner did.

        Parameters
        ----------
        raw, mains, missing
            The last 8 s or less: the input with its gaps bridged, the fitted hum, and which
            samples were absent. The verdict is on the input, so a cleaner cannot flatter it.
        beats
            R peaks as indices into those.
        impression
            What the beat network makes of the lead in the span.
        span
            The samples to judge.
        """
        span = slice(*span.indices(len(raw))[:2])
        gaps = find_gaps(missing, self._fs)
        if has_gap(missing, gaps, span):
            return unmeasurable("gap")
        # What lies beyond a dropout says nothing of this span.
        intact = intact_around(gaps | find_flat(raw, self._fs), span)
        if intact.start == intact.stop:
            return unmeasurable("flat")
        if intact.stop - intact.start < _SHORTEST * self._fs:
            return unmeasurable("no_beats")
        beats = [r - intact.start for r in beats if intact.start <= r < intact.stop]
        span = slice(max(span.start - intact.start, 0), min(span.stop, intact.stop) - intact.start)
        raw, mains = raw[intact], mains[intact]
        lead = raw - mains

        reading = self._meter.read(lead)
        percent = self._meter.percent(reading)
        if is_clipped(raw, missing[intact], span, self._fs):
            return Assessment(0.0, False, "clipped", percent, reading.distance)
        score, reason, noise = self._score(lead, hum_left(mains[span]), beats, span, percent, impression)
        return Assessment(score, not reason, reason, percent, reading.distance, noise)

    def _score(
        self, x: Floats, hum: float, beats: list[int], span: slice, percent: float, impression: Impression
    ) -> tuple[float, str, float]:
        """The score, the reason and the noise's standard deviation."""
        # Near half a slow rate there is mostly aliased QRS, which differs from beat to beat.
        highest = min(_BAND[1], 0.4 * self._fs)
        ecg = Bands(x, self._fs).between(_BAND[0], highest, RATE)
        size = deviation(ecg)
        if not size:
            return 0.0, "flat", math.nan
        step = len(ecg) / len(x)
        stop = max(2, round(span.stop * step))
        resampled = slice(min(round(span.start * step), stop - 2), stop)
        noise = noise_ratio(ecg, [round(r * step) for r in beats], resampled, highest / _BAND[1])
        amount = min(noise, 1.0) * size

        if max(impression.fibrillation, impression.wrong_rate) > 0.5:
            is_rate = impression.wrong_rate > impression.fibrillation
            return 0.0, "implausible_rate" if is_rate else "fibrillation", amount
        if not any(r >= span.start - _LONGEST_PAUSE * self._fs for r in beats):
            if hum > _TOO_NOISY * size:
                return 0.0, "mains", amount
            drowned = percent > 100 and deviation(ecg[resampled]) > self._usable_size
            return 0.0, "noise" if drowned else "no_beats", amount

        # Artefacts that pass for beats also pass for signal, but the network still finds them unclear.
        odds = (1 / max(impression.clarity, 1e-9) - 1) / (1 / _TOO_UNCLEAR - 1)
        score = 1 / (1 + max((math.hypot(noise, hum / size) / _TOO_NOISY) ** 2, odds))
        if score < 0.5:
            return score, "mains" if hum / size > noise else "noise", amount
        self._usable_size = size
        return score, "", amount
