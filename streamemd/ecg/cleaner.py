"""Cleaning one lead: what earlier beats predict, plus whatever in the rest is more than noise."""

import math

import numpy as np

from ..arrays import Flags, Floats
from ..compiling import kernel
from ..decomposition.spikes import mark_spans
from ..decomposition.stream_modes import StreamModes
from ..filters.drift import fit_drift
from ..numerics import deviation
from ..settings import Settings
from ..streaming.history import History
from ..streaming.windows import Window
from .beat import Beat
from .beat_memory import BeatMemory
from .flutter import flutter_likeness
from .shrinkage import shrink
from .templates import smooth_away_noise
from .waves import MASK_HZ, lift_waves

_DRIFT_HZ, _DRIFT_ORDER = 0.5, 3
_PAST_SECONDS = 0.7  # decomposed before the samples that are due
# Strong noise and few siftings make the modes' bands steady from window to window, and are cheap.
_NOISE, _SIFTINGS = 0.7, 2
_MODE_RATIO, _SLOWEST_MODE_HZ = 2.5, 1.3
# What the template leaves of a QRS is a spike if it passes both:
_SPIKE_SHARE = 0.2  # of the QRS's height
_SPIKE_DEVIATIONS = 5.0  # times the mean magnitude between beats


class LeadCleaner:
    def __init__(self, settings: Settings) -> None:
        fs = self._fs = settings.fs
        count = 1 + round(math.log(fs / 3 / _SLOWEST_MODE_HZ, _MODE_RATIO))
        self.modes = StreamModes(noise=_NOISE, modes=min(count, 8), siftings=_SIFTINGS, seed=settings.seed)
        self._memory = BeatMemory(fs)
        self._predicted, self._explained = History(), History()

    def clean(self, lead: Floats, window: Window, beats: list[Beat], missing: Flags) -> Floats:
        """The end of the cleaned window, from a little before `window.begin`. `beats` index into `lead`."""
        level = lead - fit_drift(lead, _DRIFT_HZ / self._fs, _DRIFT_ORDER)
        predicted, explained = self._predict(level, window, beats, missing)
        # With the beats taken out first, they cannot pull the baseline off the PR segment.
        rest = lead - predicted
        rest -= fit_drift(rest, _DRIFT_HZ / self._fs, _DRIFT_ORDER)
        flutter = flutter_likeness(rest, self._fs)

        first = max(window.begin - round(_PAST_SECONDS * self._fs), 0)
        rest = rest[first:]
        spans = [(beat.qrs_on - first, beat.qrs_off - first) for beat in beats if beat.qrs_off > first]
        in_qrs = mark_spans(len(rest), spans)
        if not self.modes.ensemble:
            return predicted[first:] + smooth_away_noise(rest, self._fs)
        spikes = self._lift_spikes(rest, level[first:], spans, in_qrs)
        modes, residue = self.modes.decompose(rest - spikes, window.start + first)
        parts = np.concatenate([modes, residue[None]])
        kept = shrink(parts, self._fs, deviation(predicted) ** 2, explained[first:] * (1 - flutter), in_qrs)
        return predicted[first:] + spikes + kept

    def _predict(
        self, lead: Floats, window: Window, beats: list[Beat], missing: Flags
    ) -> tuple[Floats, Floats]:
        """The templates in their places, and how far each sample has one, from 0 to 1."""
        predicted, explained = np.zeros(len(lead)), np.zeros(len(lead))
        for beat in self._memory.stretches(beats):
            owned = slice(max(beat.first, 0), beat.stop)
            if beat.stop > window.begin:
                peers = self._memory.predict(lead, window.start, beat, predicted)
                explained[owned] = peers / (peers + 1)
            is_final = beat.r < window.settled and beat.stop <= window.stop
            if is_final and self._memory.is_new(window.start + beat.r) and not missing[owned].any():
                self._memory.learn(lead, window.start, beat)
        due = slice(window.begin, None)
        return (
            self._predicted.extend(window, smooth_away_noise(predicted[due], self._fs)),
            self._explained.extend(window, explained[due]),
        )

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
