"""The windows' rows, made true of what the edge published. The windows' own output is the yardstick."""

import math

import numpy as np

from streamemd.base.arrays import Floats, Rows
from streamemd.kinds.despiking.across import Doubt
from streamemd.kinds.eeg.edge.teacher import Considered
from streamemd.quality.assessment import Assessment
from streamemd.quality.error import power_spectrum
from streamemd.streaming.settings import Settings

_KEPT_SECONDS = 6.0  # an event may begin this long before its row comes
_LEFT = 0.25  # of an artefact's power, with which it still counts as removed
_OFFSET = 3.0  # an offset counts for this much less than a wave: two baselines may both be right
_NEAR_HZ = 2.0


class Ring:
    """The last samples of some signals, by their numbers."""

    def __init__(self, signals: int, channels: int, length: int) -> None:
        self._samples, self.stop_number = np.zeros((signals, channels, length)), 0

    def add(self, *signals: Floats) -> None:
        numbers = self.stop_number + np.arange(signals[0].shape[1])
        self._samples[:, :, numbers % self._samples.shape[2]] = signals
        self.stop_number += len(numbers)

    def between(self, channel: int, start_number: int, stop_number: int) -> Floats:
        return self._samples[:, channel].take(np.arange(start_number, stop_number), axis=1, mode="wrap")


class Audit:
    def __init__(self, settings: Settings) -> None:
        self._fs, self._mains = settings.fs, settings.mains
        length = round(_KEPT_SECONDS * settings.fs)
        self.published = Ring(3, settings.channels, length)  # clean, spikes and whether it was rebuilt
        self._reference = Ring(2, settings.channels, length)  # clean and spikes
        self._left_in = 0, ""  # the end and the kind of the last artefact that was left in

    def rows(self, window: Considered) -> dict[str, Rows]:
        self._reference.add(window.clean, window.spikes)
        return {"events": self._events(window.events), "quality": self._quality(window.quality)}

    def _events(self, rows: Rows) -> Rows:
        for row in rows:
            where = row["channel"], row["start"], min(row["stop"], self._reference.stop_number)
            taken, whole = self.published.between(*where)[1], self._reference.between(*where)[1]
            if row["removed"] and (whole - taken) @ (whole - taken) >= _LEFT * (whole @ whole):
                row["removed"] = False
                if row["kind"] not in ("pop", "step"):
                    self._left_in = int(row["stop"]), str(row["kind"])
        return rows

    def _quality(self, rows: Rows) -> Rows:
        fields = list(Assessment._fields)
        for n, (where, verdict) in enumerate(
            zip(rows[["channel", "start", "stop"]].tolist(), rows[fields].tolist(), strict=True)
        ):
            rows[fields][n] = self._judged(Assessment(*verdict), *where)
        return rows

    def _judged(self, verdict: Assessment, channel: int, start_number: int, stop_number: int) -> Assessment:
        clean, _, rebuilt = self.published.between(channel, start_number, stop_number)
        better = self._reference.between(channel, start_number, stop_number)[0]
        apart = clean - better
        offset, power = float(apart.mean()) ** 2, float(apart @ apart) / len(apart)
        # It is at the limit of what is usable when it is off by as much as there is signal.
        weight = (power - offset + offset / _OFFSET**2) / max(float(better @ better) / len(better), 1e-300)
        if rebuilt.any():
            return Doubt("unrelated", math.inf, power, True).added_to(verdict)
        doubted = Doubt("noise", min(weight, 1e9) ** 2, power, False).added_to(verdict)
        if doubted.reason in ("", verdict.reason):
            return doubted
        return doubted._replace(reason=self._cause(apart, start_number))

    def _cause(self, apart: Floats, start_number: int) -> str:
        hertz = power_spectrum(apart).argmax() * self._fs / len(apart)
        if any(abs(hertz - nominal) < _NEAR_HZ for nominal in self._mains):
            return "mains"
        stop_number, kind = self._left_in
        return kind if stop_number > start_number else "noise"
