"""One window of EEG."""

import math
from typing import ClassVar

from streamemd.kinds.despiking.channel import Recipe
from streamemd.kinds.despiking.faults import FaultRule
from streamemd.kinds.despiking.quality import QualityRule
from streamemd.kinds.despiking.stage import DespikingStage
from streamemd.kinds.eeg.artefacts import ArtefactRemover
from streamemd.streaming.settings import Settings

_BAND = (0.1, math.inf)  # Hz; sleep's slow waves start at 0.5
_WIDEST_POP_SECONDS = 0.06
_SHORTEST_BRAIN_SPIKE = 0.02  # seconds
_STEP_SECONDS = 0.012  # an interictal spike takes twice as long to rise
_FASTEST_HZ = 30.0
_POP_DEVIATIONS = 5.0


class EegStage(DespikingStage):
    rates: ClassVar[tuple[float, float]] = (50.0, 50_000.0)

    def __init__(self, settings: Settings) -> None:
        fs = settings.fs
        lags = tuple(sorted({1, max(round(fs / 170), 1)}))
        rule = FaultRule(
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
        artefacts = ArtefactRemover if settings.remove else None
        super().__init__(settings, Recipe(rule, _BAND, quality, round(3 * fs), artefacts))

    @staticmethod
    def delays(fs: float) -> tuple[float, float, float]:
        return 0.25, 1.0, 10.0
