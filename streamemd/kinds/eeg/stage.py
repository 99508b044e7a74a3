"""One window of EEG."""

import math
from typing import ClassVar

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.decomposition.stream_modes import StreamModes, mean_frequencies
from streamemd.kinds.despiking.faults import Fault, FaultRule
from streamemd.kinds.despiking.quality import QualityRule
from streamemd.kinds.despiking.stage import DespikingStage
from streamemd.kinds.eeg.artefacts import find_blinks, muscle_noise, slow_part
from streamemd.streaming.history import History
from streamemd.streaming.settings import Settings
from streamemd.streaming.windows import Window

_BAND = (0.1, math.inf)  # Hz; sleep's slow waves start at 0.5
_WIDEST_POP_SECONDS = 0.06
_SHORTEST_BRAIN_SPIKE = 0.02  # seconds
_STEP_SECONDS = 0.012  # an interictal spike takes twice as long to rise
_FASTEST_HZ = 30.0
_POP_DEVIATIONS = 5.0
_LINEAR = StreamModes(ensemble=0)
_ARTEFACT_SECONDS = 3.0  # of context, to learn what is calm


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
        super().__init__(
            settings,
            rule,
            _BAND,
            QualityRule(most_noise=100, fastest=_FASTEST_HZ, muscle=True),
            round(3 * fs),
        )
        self._blinks = [History() for _ in range(settings.channels)]

    @staticmethod
    def delays(fs: float) -> tuple[float, float, float]:
        return 0.25, 1.0, 10.0

    def _refine(self, x: Floats, window: Window, channel: int) -> tuple[Floats, list[Fault]]:
        fs, remove, blinks = self._settings.fs, self._settings.remove, []
        first = max(window.begin - round(_ARTEFACT_SECONDS * fs), 0)
        if remove:
            modes, _ = self._modes.decompose(x[first:], window.start + first)
            hertz = fs * mean_frequencies(modes)
        if "blinks" in remove:
            lifted = np.zeros(len(x))
            for blink in find_blinks(slow_part(x[first:], modes, hertz), fs) if len(modes) else ():
                blinks.append(blink.moved(first))
                lifted[blinks[-1].first : blinks[-1].stop] = blink.shape
            # The baseline was fitted with the blinks in, so what they added to it goes too.
            lifted = self._blinks[channel].extend(window, lifted[window.begin :])
            x = x - lifted + self._baseline(lifted, window, _LINEAR)
        if "muscle" in remove:
            x = np.concatenate([x[:first], x[first:] - muscle_noise(modes, hertz, fs)])
        return super()._refine(x, window, channel)[0], blinks
