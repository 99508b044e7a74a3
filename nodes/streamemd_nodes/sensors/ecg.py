"""The demo's ECG: one noisy lead."""

from typing import Any

import numpy as np

from streamemd.pipeline.groups import Group
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg
from streamemd_nodes.events import Layout
from streamemd_nodes.sensors.marking import Sensor

_FS = 500.0
_MODES = 6
_LOOP_SECONDS = 120
_MAINS_PERIOD = 10  # samples
_BEAT_TOLERANCE_SECONDS = 0.05


class EcgSensor(Sensor):
    kind, layout = "ecg", Layout(_FS, ("II",), ("mV",))

    def __init__(self) -> None:
        ecg = synthetic_ecg(_LOOP_SECONDS, _FS)
        length = (ecg.r[-1] - ecg.r[0]) // _MAINS_PERIOD * _MAINS_PERIOD
        wander = ecg_noise(length, _FS, wander=0.15)
        wander -= np.linspace(0, wander[-1] - wander[0], length)
        noise = wander + ecg_noise(length, _FS, white=0.04, mains=0.05, muscle=0.02)
        self.truth = ecg.samples[:length, None]
        self.noisy = self.truth + noise[:, None]
        self.beats = ecg.r[:-1]
        self._found = self._false = 0

    def group(self, *, is_watched: bool) -> Group:
        return Group("ecg", options={"modes": _MODES}) if is_watched else Group("ecg")

    def mark(self, table: str, row: dict[str, Any], origin: int) -> None:
        if table != "beats":
            return
        if np.abs(self.beats - (origin + row["r"]) % len(self.truth)).min() <= _BEAT_TOLERANCE_SECONDS * _FS:
            self._found += 1
        else:
            self._false += 1

    def findings(self, sent: int) -> list[str]:
        loops, rest = divmod(sent, len(self.truth))
        beats = loops * len(self.beats) + np.count_nonzero(self.beats < rest)
        return [f"Beats: {self._found} of {beats} found, {self._false} false."]
