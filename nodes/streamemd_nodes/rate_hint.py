"""Noticing that an ECG's rate is implausible so often that the settings are the likely cause."""

from collections import Counter
from collections.abc import Mapping

from streamemd.base.arrays import Rows

_LEAST_SHARE, _FEWEST_SPANS = 0.25, 5
_WITHOUT_SIGNAL = ("gap", "flat")  # a sensor may lie idle for hours before it is put on


class RateHint:
    """`text` is empty until there is cause. `species` has that of each ECG channel."""

    def __init__(self, fs: float, species: Mapping[int, str]) -> None:
        self._fs, self._species = fs, species
        self._judged, self._implausible = Counter[int](), Counter[int]()

    def add(self, quality: Rows) -> None:
        for channel, reason in zip(quality["channel"].tolist(), quality["reason"].tolist(), strict=True):
            self._judged[channel] += reason not in _WITHOUT_SIGNAL
            if reason == "implausible_rate":
                self._implausible[channel] += 1

    @property
    def text(self) -> str:
        for channel, count in self._implausible.items():
            if count >= max(_FEWEST_SPANS, _LEAST_SHARE * self._judged[channel]):
                species = self._species[channel]
                return (
                    f"the heart rate is implausible for a {species} in {count / self._judged[channel]:.0%} "
                    f"of the spans, so the sampling rate (fs, {self._fs:g} Hz) or the species may be wrong. "
                    "Check the rate, and set --species to whose heart it is"
                )
        return ""
