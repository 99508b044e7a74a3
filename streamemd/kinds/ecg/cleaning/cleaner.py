"""Cleaning one lead: what earlier beats predict, plus whatever in the rest is more than noise."""

import math

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.decomposition.spikes import mark_spans
from streamemd.decomposition.stream_modes import StreamModes
from streamemd.filters.drift import fit_drift
from streamemd.kernels.compiling import kernel
from streamemd.kernels.numerics import deviation, quantile
from streamemd.kernels.running import running_mean
from streamemd.kinds.ecg.beat import Beat
from streamemd.kinds.ecg.cleaning.beat_memory import BeatMemory
from streamemd.kinds.ecg.cleaning.cleaned import Cleaned
from streamemd.kinds.ecg.cleaning.flutter import flutter_likeness
from streamemd.kinds.ecg.cleaning.shrinkage import shrink
from streamemd.kinds.ecg.cleaning.templates import smooth_away_noise
from streamemd.kinds.ecg.waves.lifting import MASK_HZ, lift_waves
from streamemd.streaming.history import History
from streamemd.streaming.overlap_add import OverlapAdd
from streamemd.streaming.settings import Settings
from streamemd.streaming.windows import Window, WindowPlan

_WANDER_HZ, _WANDER_ORDER = 0.5, 3
_PAST_SECONDS = 0.7  # decomposed before the samples that are due
# Strong noise and few siftings make the modes' bands steady from window to window, and are cheap.
_NOISE, _SIFTINGS = 0.7, 2
_MODE_RATIO, _SLOWEST_MODE_HZ = 2.5, 1.3
# Noise has at most this many times the power that the templates leave in the quieter part of the window.
_OVER_EVIDENCE, _EVIDENCE_QUANTILE, _EVIDENCE_SECONDS = 9.0, 0.3, 0.1
# What the template leaves of a QRS is a spike if it passes both:
_SPIKE_SHARE = 0.2  # of the QRS's height
_SPIKE_DEVIATIONS = 8.0  # times the mean magnitude between beats


class LeadCleaner:
    def __init__(self, settings: Settings) -> None:
        fs = self._fs = settings.fs
        count = 1 + round(math.log(fs / 3 / _SLOWEST_MODE_HZ, _MODE_RATIO))
        self.modes = StreamModes(noise=_NOISE, modes=min(count, 8), siftings=_SIFTINGS, seed=settings.seed)
        self.past = round(_PAST_SECONDS * fs)
        self._memory = BeatMemory(fs)
        self._templates, self._trust = History(), History()
        self._seams = OverlapAdd(WindowPlan.for_delay(settings.delay, 0).fade)

    def clean(self, lead: Floats, window: Window, beats: list[Beat], missing: Flags) -> Cleaned:
        """`beats` index into `lead`."""
        level = lead - fit_drift(lead, _WANDER_HZ / self._fs, _WANDER_ORDER)
        template, trust = self._predict(level, window, beats, missing)
        # With the beats taken out first, they cannot pull the baseline off the PR segment.
        rest = lead - template
        rest -= fit_drift(rest, _WANDER_HZ / self._fs, _WANDER_ORDER)
        tail = window.tail(self.past)
        rest_in_tail, template_in_tail = tail.cut(rest), tail.cut(template)
        if not self.modes.ensemble:
            kept = smooth_away_noise(rest_in_tail, self._fs)
            return Cleaned(template_in_tail + kept, template + rest, template, trust)

        complexes = tail.limits_in_tail(
            (beat.qrs_on, beat.qrs_off) for beat in beats if beat.qrs_off > tail.offset
        )
        in_qrs = mark_spans(len(rest_in_tail), complexes)
        spikes = self._lift_spikes(rest_in_tail, tail.cut(level), complexes, in_qrs)
        modes, residue = self.modes.decompose(rest_in_tail - spikes, tail.first_number)
        kept = shrink(
            np.concatenate([modes, residue[None]]),
            self._fs,
            deviation(template) ** 2,
            tail.cut(trust) * (1 - flutter_likeness(rest, self._fs)),
            in_qrs,
            self._most_noise(rest, trust),
        )
        return Cleaned(template_in_tail + spikes + kept, template + rest, template, trust)

    def _most_noise(self, rest: Floats, trust: Floats) -> float:
        """Only what trusted templates leave for most of the window is evidence of noise.

        A run of unusual beats leaves much too, and judged by its own seconds would pass for noise.
        """
        power = running_mean(rest * rest, round(_EVIDENCE_SECONDS * self._fs)) * trust * trust
        return _OVER_EVIDENCE * max(quantile(power[:: 1 + len(rest) // 200], _EVIDENCE_QUANTILE), 0.0)

    def _predict(
        self, lead: Floats, window: Window, beats: list[Beat], missing: Flags
    ) -> tuple[Floats, Floats]:
        """The templates in their places, and how far each sample has one, from 0 to 1."""
        templates, trust = np.zeros(len(lead)), np.zeros(len(lead))
        for beat in self._memory.stretches(beats):
            if beat.stop > window.begin:
                self._memory.predict(lead, window.first_number, beat, templates, trust)
            is_final = beat.r < window.settled and beat.stop <= window.stop
            is_whole = is_final and not missing[max(beat.first, 0) : beat.stop].any()
            if is_whole and self._memory.is_new(window.number_of(beat.r)):
                self._memory.learn(lead, window.first_number, beat)
        due, final = smooth_away_noise(templates[window.begin :], self._fs), window.settled - window.begin
        # This window may predict a beat otherwise than the last did, and a seam would leak into every mode.
        due[:final] = self._seams.join(due[: window.stop - window.begin], final)
        return self._templates.extend(window, due), self._trust.extend(window, trust[window.begin :])

    def _lift_spikes(self, rest: Floats, lead: Floats, spans: list[tuple[int, int]], in_qrs: Flags) -> Floats:
        """Lift out each QRS that its template does not explain, or ICEEMDAN would smear it over all modes."""
        spiky = [span for span in spans if _is_spike(rest, lead, in_qrs, *span)]
        if not spiky:
            return np.zeros(len(rest))
        # Lifting from a smoothed copy leaves the noise on the spike behind, for the modes to remove.
        return lift_waves(smooth_away_noise(rest, self._fs), spiky, MASK_HZ / self._fs)


@kernel
def _is_spike(rest: Floats, lead: Floats, in_qrs: Flags, first: int, last: int) -> bool:
    between, count = 0.0, 0
    for t in range(len(rest)):
        if not in_qrs[t]:
            between, count = between + abs(rest[t]), count + 1
    left, lowest, top = 0.0, np.inf, -np.inf
    for t in range(max(first, 0), min(last + 1, len(rest))):
        left, lowest, top = max(left, abs(rest[t])), min(lowest, lead[t]), max(top, lead[t])
    return left > max(_SPIKE_DEVIATIONS * between / max(count, 1), _SPIKE_SHARE * (top - lowest))
