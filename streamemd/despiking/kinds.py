"""PPG and generic signals."""

import math
from typing import ClassVar

from ..quality.channel import QualityRule
from ..settings import Settings
from .faults import FaultRule
from .stage import DespikingStage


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
        super().__init__(
            settings, rule, (0.15, math.inf), QualityRule(most_noise=50, fastest=12.0), round(6 * fs)
        )

    @staticmethod
    def delays(fs: float) -> tuple[float, float, float]:
        return 0.4, 1.5, 10.0


class GenericStage(DespikingStage):
    """Its scales are counted in samples, since a second means nothing to a thermometer or a bearing."""

    rates: ClassVar[tuple[float, float]] = (1e-6, 1e6)

    def __init__(self, settings: Settings) -> None:
        rule = FaultRule(
            (1, 4), widest=32, around=200, least_height=0, steps=False, narrow=3, tip=1, abrupt=2
        )
        super().__init__(settings, rule, (0, math.inf), QualityRule(most_noise=math.inf), 512)

    @staticmethod
    def delays(fs: float) -> tuple[float, float, float]:
        return 32 / fs, max(1.0, 96 / fs), max(10.0, 8192 / fs)
