"""One window of EEG."""

import math
from typing import ClassVar

import numpy as np

from ..arrays import Floats
from ..decomposition.stream_modes import mean_frequencies
from ..despiking.faults import Fault, FaultRule
from ..despiking.stage import DespikingStage
from ..quality.channel import ChannelQuality
from ..settings import Settings
from ..streaming.windows import Window
from .artefacts import find_blinks, muscle_noise, slow_part

_BAND = (0.1, math.inf)  # Hz; sleep's slow waves start at 0.5
_WIDEST_POP_SECONDS = 0.06
_POP_DEVIATIONS = 5.0
_ARTEFACT_SECONDS = 3.0  # of context, to learn what is calm


class EegStage(DespikingStage):
    rates: ClassVar[tuple[float, float]] = (50.0, 50_000.0)

    def __init__(self, settings: Settings) -> None:
        fs = settings.fs
        lags = tuple(sorted({1, max(round(fs / 170), 1)}))
        rule = FaultRule(
            lags, max(round(_WIDEST_POP_SECONDS * fs), 4), round(0.75 * fs), _POP_DEVIATIONS, steps=True
        )
        super().__init__(
            settings, rule, _BAND, ChannelQuality(fs, most_noise=100, muscle=True), round(4 * fs)
        )

    @staticmethod
    def delays(fs: float) -> tuple[float, float, float]:
        return 0.25, 1.0, 10.0

    def _refine(self, x: Floats, window: Window) -> tuple[Floats, list[Fault]]:
        fs, remove, blinks = self._settings.fs, self._settings.remove, []
        if remove and self._modes.ensemble:
            first = max(window.begin - round(_ARTEFACT_SECONDS * fs), 0)
            x = np.array(x)
            modes, _ = self._modes.decompose(x[first:], window.start + first)
            hertz = fs * mean_frequencies(modes)
            if "blinks" in remove:
                found = find_blinks(slow_part(x[first:], modes, hertz), fs)
                blinks = [
                    blink._replace(first=first + blink.first, stop=first + blink.stop) for blink in found
                ]
            for blink in blinks:
                x[blink.first : blink.stop] -= blink.shape
            if "muscle" in remove:
                x[first:] -= muscle_noise(modes, hertz, fs)
        return super()._refine(x, window)[0], blinks
