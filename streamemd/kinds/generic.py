"""Any other signal."""

import math
from typing import ClassVar

from streamemd.kinds.despiking.bank import Recipe
from streamemd.kinds.despiking.faults import FaultRule
from streamemd.kinds.despiking.quality import QualityRule
from streamemd.kinds.despiking.stage import DespikingStage
from streamemd.streaming.settings import Settings


class GenericStage(DespikingStage):
    """Its scales are counted in samples, since a second means nothing to a thermometer or a bearing."""

    rates: ClassVar[tuple[float, float]] = (1e-6, 1e6)

    def __init__(self, settings: Settings) -> None:
        rule = FaultRule(
            (1, 4), widest=32, around=200, least_height=0, steps=False, narrow=3, tip=1, abrupt=2
        )
        super().__init__(
            settings, Recipe(rule, (0, math.inf), QualityRule(most_noise=math.inf), searched=512)
        )

    @staticmethod
    def delays(fs: float) -> tuple[float, float, float]:
        return 32 / fs, max(1.0, 96 / fs), max(10.0, 8192 / fs)
