"""Cleaning one lead: what earlier beats predict, plus whatever in the rest is more than noise."""

import math
from collections import deque

import numpy as np

from streamemd.base.arrays import Flags, Floats, Singles
from streamemd.decomposition.spikes import mark_spans
from streamemd.decomposition.stream_modes import StreamModes
from streamemd.filters.drift import fit_drift
from streamemd.kernels.numerics import deviation, quantile
from streamemd.kernels.running import running_mean
from streamemd.kinds.ecg.beat import Beat
from streamemd.kinds.ecg.cleaning import gains
from streamemd.kinds.ecg.cleaning.beat_memory import BeatMemory
from streamemd.kinds.ecg.cleaning.cleaned import Cleaned, Explained
from streamemd.kinds.ecg.cleaning.flutter import flutter_likeness
from streamemd.kinds.ecg.cleaning.templates import smooth_away_noise
from streamemd.kinds.ecg.waves.lifting import MASK_HZ, lift_waves
from streamemd.streaming.history import History
from streamemd.streaming.overlap_add import OverlapAdd
from streamemd.streaming.settings import Settings
from streamemd.streaming.windows import Tail, Window, WindowPlan

WANDER_HZ, WANDER_ORDER = 0.5, 3
_STIFF_HZ, _STIFF_ORDER = 0.12, 2  # of a baseline that a window's last wave cannot bend
_PAST_SECONDS = 0.7  # decomposed before the samples that are due
# Strong noise and few siftings make the modes' bands steady from window to window, and are cheap.
_NOISE, _SIFTINGS = 0.7, 2
_MODE_RATIO, _SLOWEST_MODE_HZ = 2.5, 1.3
_QUIETER_PART, _EVIDENCE_SECONDS = 0.3, 0.1
_REMEMBERED_SECONDS, _SIZE_SECONDS = 8.0, 0.06  # of the bands' usual sizes
_SPIKE_SHARE = 0.15  # of a QRS's height: what the template may leave of it before that is lifted out


class LeadCleaner:
    def __init__(self, settings: Settings) -> None:
        fs = self._fs = settings.fs
        count = 1 + round(math.log(fs / 3 / _SLOWEST_MODE_HZ, _MODE_RATIO))
        self.modes = StreamModes(noise=_NOISE, modes=min(count, 8), siftings=_SIFTINGS, seed=settings.seed)
        self.past = round(_PAST_SECONDS * fs)
        self._memory = BeatMemory(fs)
        self._templates, self._trust = History(), History()
        plan = WindowPlan.for_delay(settings.delay, 0)
        self._seams = OverlapAdd(plan.fade)
        self._sizes: deque[list[float]] = deque(maxlen=math.ceil(_REMEMBERED_SECONDS * fs / plan.hop))

    def explain(self, lead: Floats, window: Window, beats: list[Beat], missing: Flags) -> Explained:
        """`beats` index into `lead`."""
        wander = WANDER_HZ / self._fs, WANDER_ORDER
        template, trust = self._predict(lead - fit_drift(lead, *wander), window, beats, missing)
        # With the beats taken out first, they cannot pull the baseline off the PR segment.
        drift = fit_drift(lead - template, *wander)
        level = lead - drift
        # A run of unusual beats leaves much too, and judged by its own seconds would pass for noise.
        power = running_mean((level - template) ** 2, round(_EVIDENCE_SECONDS * self._fs)) * trust * trust
        left = math.sqrt(max(quantile(power[:: 1 + len(lead) // 200], _QUIETER_PART), 0.0))
        size, complexes = deviation(level) or 1.0, [(beat.qrs_on, beat.qrs_off) for beat in beats]
        return Explained(level, template, trust, drift, complexes, size, left / size)

    def clean(self, own: Explained, witness: Explained | None, window: Window) -> Cleaned:
        """`witness` is another lead, which shows where the heart did something unusual and where not."""
        tail = window.tail(self.past)
        if self.modes.ensemble:
            kept = gains.weighed(*self.split(own, witness, tail), self._fs)
        else:
            kept = smooth_away_noise(tail.cut(own.level - own.template), self._fs)
        return Cleaned(tail.cut(own.template) + kept, own.level, own.template, own.trust)

    def split(self, own: Explained, witness: Explained | None, tail: Tail) -> tuple[Floats, Singles]:
        """The parts of what the templates leave of the tail, and what their gains are judged from."""
        fs, rest = self._fs, own.level - own.template
        rest_in_tail = tail.cut(rest)
        complexes = tail.limits_in_tail(limits for limits in own.complexes if limits[1] > tail.offset)
        spikes = self._lift_spikes(rest_in_tail, tail.cut(own.level), complexes)
        parts = gains.in_bands(*self.modes.decompose(rest_in_tail - spikes, tail.first_number), fs)
        parts[gains.SPIKES] = spikes
        parts[gains.BASELINE] = tail.cut(
            own.drift - fit_drift(rest + own.drift, _STIFF_HZ / fs, _STIFF_ORDER)
        )

        waves, shares = np.zeros((2, len(spikes))), np.zeros((3, len(spikes)))
        waves[0], shares[0] = tail.cut(own.template) / own.size, tail.cut(own.trust)
        shares[1] = mark_spans(len(spikes), complexes)
        if witness:
            waves[1] = (tail.cut(witness.level) - tail.cut(witness.template)) / witness.size
            shares[2] = tail.cut(witness.trust)
        self._sizes.append(gains.usual_sizes(parts, round(_SIZE_SECONDS * fs)).tolist())
        facts = (
            *(sorted(band)[len(band) // 3] / own.size for band in zip(*self._sizes, strict=True)),
            own.unexplained,
            witness.unexplained if witness else 0.0,
            deviation(own.template) / own.size,
            0.1 * flutter_likeness(rest, fs),
            0.1 * min(fs / gains.RATE, 4.0) ** -2,
        )
        return parts, gains.evidence(parts, waves, shares, np.array(facts), own.size, fs)

    def _predict(
        self, lead: Floats, window: Window, beats: list[Beat], missing: Flags
    ) -> tuple[Floats, Floats]:
        """The templates in their places, and how far each sample has one, from 0 to 1."""
        templates, trust = np.zeros(len(lead)), np.zeros(len(lead))
        for beat in self._memory.stretches(beats, window.begin):
            if beat.stop > window.begin:
                self._memory.predict(lead, window.first_number, beat, templates, trust)
            is_final = beat.r < window.settled and beat.stop <= window.stop
            is_new = is_final and self._memory.is_new(window.number_of(beat.r))
            if is_new and not np.count_nonzero(missing[max(beat.first, 0) : beat.stop]):
                self._memory.learn(lead, window.first_number, beat)
        due, final = smooth_away_noise(templates[window.begin :], self._fs), window.settled - window.begin
        # This window may predict a beat otherwise than the last did, and a seam would leak into every mode.
        due[:final] = self._seams.join(due[: window.stop - window.begin], final)
        return self._templates.extend(window, due), self._trust.extend(window, trust[window.begin :])

    def _lift_spikes(self, rest: Floats, level: Floats, spans: list[tuple[int, int]]) -> Floats:
        """Lift out each QRS that its template does not explain, or ICEEMDAN would smear it over all modes."""

        def is_spike(first: int, last: int) -> bool:
            left, whole = (x[max(first, 0) : last + 1].tolist() for x in (rest, level))
            return bool(left) and max(left) - min(left) > _SPIKE_SHARE * (max(whole) - min(whole))

        spiky = [span for span in spans if is_spike(*span)]
        if not spiky:
            return np.zeros(len(rest))
        # Lifting from a smoothed copy leaves the noise on the spike behind, for the modes to remove.
        return lift_waves(smooth_away_noise(rest, self._fs), spiky, MASK_HZ / self._fs)


def witnesses(leads: list[Explained]) -> list[Explained | None]:
    """For each lead, the other one that its templates explain best."""
    if len(leads) == 1:
        return [None]
    guided = (lead for lead in leads if lead.unexplained)
    best = sorted(guided, key=lambda lead: lead.unexplained / lead.trust.mean() ** 2)[:2]
    return [next((other for other in best if other is not lead), None) for lead in leads]
