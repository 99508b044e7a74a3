"""One hop of the causal step."""

from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.kinds.despiking.faults import FaultRule
from streamemd.kinds.eeg.cap import Lesson
from streamemd.kinds.eeg.edge.band_filters import BandFilters
from streamemd.kinds.eeg.edge.baseline import EdgeBaseline
from streamemd.kinds.eeg.edge.cap import SOUGHT_SECONDS, EdgeCap
from streamemd.kinds.eeg.edge.faults import EdgeFaults
from streamemd.kinds.eeg.edge.hum import EdgeHum
from streamemd.kinds.eeg.edge.memory import Past
from streamemd.kinds.eeg.edge.rails import EdgeRails
from streamemd.kinds.eeg.edge.teacher import Learnt
from streamemd.kinds.eeg.stage import BAND
from streamemd.streaming.settings import Settings
from streamemd.streaming.windows import Window, WindowPlan

# From here a low edge is a band filter's, and the baseline lies far under it.
_SHARP_EDGE_HZ, _UNDER_IT = 3.0, 0.1
_SLOW_BASELINE_HZ = 0.5  # a faster one recovers before the windows could correct it
_COMPARED_SECONDS = 0.1
_RESTING_SECONDS, _RESTING_SAMPLES = 2.0, 50


class Hop(NamedTuple):
    """The samples that became final."""

    clean: Floats
    spikes: Floats
    modes: Floats
    rebuilt: Floats  # 1 where it was


class EdgeChain:
    def __init__(
        self, settings: Settings, plan: WindowPlan, rule: FaultRule, parts: list[slice], edges: Floats
    ) -> None:
        self._fs = settings.fs
        fs, channels = settings.fs, settings.channels
        low, high = settings.band or BAND
        sharp_low = low if low >= _SHARP_EDGE_HZ else 0.0
        self._rails, self._hum = EdgeRails(channels), EdgeHum(settings)
        self._faults = EdgeFaults(fs, channels, rule)
        self._baseline = EdgeBaseline(fs, channels, _UNDER_IT * sharp_low or low)
        self._is_corrected = low < _SLOW_BASELINE_HZ
        self._parts = parts if settings.remove else []
        self._caps = [
            EdgeCap(settings, part.stop - part.start, settings.labels[part], plan.hop) for part in self._parts
        ]
        self._bands = BandFilters(fs, channels, (sharp_low, high), edges, plan.guard)
        self._level = Past(channels, round(fs))  # as far back as a window ends when its lesson comes
        self._calmed = Past(channels, round(_RESTING_SECONDS * fs))  # the same, less the artefacts
        self._lessons: list[Lesson] = []

    def learn(self, learnt: Learnt, final_number: int) -> None:
        """`final_number` is that of the first sample that is still pending."""
        self._hum.learn(learnt.hum)
        self._lessons = learnt.lessons
        if self._is_corrected:
            own, count = self._level.samples, round(_COMPARED_SECONDS * self._fs)
            both_number = min(final_number, learnt.stop_number)
            here = own[:, : own.shape[1] + both_number - final_number][:, -count:]
            there = learnt.level[:, : learnt.level.shape[1] + both_number - learnt.stop_number][:, -count:]
            offset, size = np.median(own[:, -count:], axis=1), np.sqrt(np.mean(learnt.level**2, axis=1))
            self._baseline.correct(np.median(here - there, axis=1), offset, size)

    def step(self, window: Window, missing: Flags, new: int) -> Hop:
        """The last `new` samples of the window have not been seen before."""
        raw, begin, due = window.samples.T, window.begin, window.settled - window.begin
        railed = self._rails.find(raw, begin, due)
        raw, lost = raw[:, begin:], missing[begin:].T | railed
        dehummed = raw - self._hum.follow(raw, lost, new, due)
        mended, spikes = self._faults.mend(dehummed, lost, railed, due)
        level = self._baseline.level(mended, lost, due)
        clean, rebuilt = level - self._artefacts(level, due), np.zeros(spikes.shape)
        self._level.add(level[:, :due])
        self._calmed.add(clean[:, :due])
        for cap, part, lesson in zip(self._caps, self._parts, self._lessons, strict=False):
            rebuilt[part][cap.rebuild(clean[part], due, lesson)] = 1
        spikes += (level - clean)[:, :due]
        clean, modes = self._bands.split(clean, due)
        return Hop(clean, spikes, modes, rebuilt)

    def _artefacts(self, level: Floats, due: int) -> Floats:
        found = np.zeros(level.shape)
        if not (self._caps and self._lessons):
            return found
        # Calm EEG is known only above the drift. A median is not drawn along by a blink that was missed.
        past = self._calmed.samples
        sparse = past[:, :: max(past.shape[1] // _RESTING_SAMPLES, 1)]
        resting = np.partition(sparse, sparse.shape[1] // 2)[:, sparse.shape[1] // 2, None]
        x = self._level.before(level, round(SOUGHT_SECONDS * self._fs)) - resting
        for cap, part, lesson in zip(self._caps, self._parts, self._lessons, strict=True):
            found[part] = cap.artefacts(x[part], x.shape[1] - level.shape[1], due, lesson)
        return found
