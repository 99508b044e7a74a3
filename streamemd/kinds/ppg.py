"""The photoplethysmogram (PPG)."""

import math
from typing import ClassVar

from streamemd.kinds.despiking.bank import Recipe
from streamemd.kinds.despiking.faults import FaultRule
from streamemd.kinds.despiking.quality import QualityRule
from streamemd.kinds.despiking.stage import DespikingStage
from streamemd.streaming.settings import Settings


class PpgStage(DespikingStage):
    rates: ClassVar[tuple[float, float]] = (20.0, 20_000.0)

    def __init__(self, settings: Settings) -> None:
        fs = settings.fs
        lags = tuple(sorted({1, max(round(fs / 60), 1)}))
        rule = FaultRule(
            lags,
            widest=max(round(0.08 * fs), 4),
            around=round(1.5 * fs),
            least_height=0.5,
            steps=True,
            narrow=max(0.05 * fs, 2),
            tip=lags[-1],
            abrupt=max(round(0.02 * fs), 2),
        )
        quality = QualityRule(most_noise=50, fastest=12.0)
        super().__init__(settings, Recipe(rule, (0.15, math.inf), quality, searched=round(6 * fs)))

    @staticmethod
    def delays(fs: float) -> tuple[float, float, float]:
        return 0.4, 1.5, 10.0
