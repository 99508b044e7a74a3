"""One window of EEG."""

import math
from typing import ClassVar

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.kinds.despiking.across import Across
from streamemd.kinds.despiking.bank import Recipe
from streamemd.kinds.despiking.faults import FaultRule
from streamemd.kinds.despiking.quality import QualityRule
from streamemd.kinds.despiking.stage import DespikingStage, even_parts
from streamemd.kinds.eeg.cap import Cap
from streamemd.streaming.settings import Settings
from streamemd.streaming.windows import Window

BAND = (0.1, math.inf)  # Hz; sleep's slow waves start at 0.5
_WIDEST_POP_SECONDS = 0.06
_SHORTEST_BRAIN_SPIKE = 0.02  # seconds
_STEP_SECONDS = 0.012  # an interictal spike takes twice as long to rise
_FASTEST_HZ = 30.0
_POP_DEVIATIONS = 5.0
_WIDEST_CAP = 256


class _Caps:
    """The work across channels grows with their square, so a very wide stream is taken in parts."""

    def __init__(self, settings: Settings) -> None:
        self.parts = even_parts(settings.channels, _WIDEST_CAP)
        self.caps = [Cap(settings, part.stop - part.start, settings.labels[part]) for part in self.parts]

    def process(
        self, level: Floats, lost: Flags, window: Window, spans: list[slice], ensemble: int
    ) -> Across:
        whole = Across(np.empty((len(level), level.shape[1] - window.begin)), [], [[] for _ in spans])
        for cap, part in zip(self.caps, self.parts, strict=True):
            found = cap.process(level[part], lost[part], window, spans, ensemble)
            whole.removed[part] = found.removed
            whole.events.extend((part.start + channel, event) for channel, event in found.events)
            for doubts, more in zip(whole.doubts, found.doubts, strict=True):
                doubts.extend(more)
        return whole


class EegStage(DespikingStage):
    rates: ClassVar[tuple[float, float]] = (50.0, 50_000.0)

    def __init__(self, settings: Settings) -> None:
        fs = settings.fs
        lags = tuple(sorted({1, max(round(fs / 170), 1)}))
        self.rule = FaultRule(
            lags,
            max(round(_WIDEST_POP_SECONDS * fs), 4),
            round(0.75 * fs),
            _POP_DEVIATIONS,
            steps=True,
            narrow=max(_SHORTEST_BRAIN_SPIKE * fs, 2),
            tip=lags[-1],
            abrupt=max(round(_STEP_SECONDS * fs), 2),
        )
        quality = QualityRule(most_noise=100, fastest=_FASTEST_HZ, muscle=True)
        self.across = _Caps(settings)
        super().__init__(settings, Recipe(self.rule, BAND, quality, round(3 * fs)), self.across)

    @staticmethod
    def delays(fs: float) -> tuple[float, float, float]:
        return 0.05, 1.0, 10.0
