"""What a step across the channels gives back to each channel's chain."""

import math
from typing import NamedTuple, Protocol

from streamemd.base.arrays import Flags, Floats
from streamemd.kinds.despiking.events import Event
from streamemd.quality.assessment import Assessment
from streamemd.streaming.windows import Window


class Doubt(NamedTuple):
    """What the other channels show to be wrong with one span of a channel."""

    reason: str
    weight: float  # 1 at the limit of what is usable, and infinite for a bad electrode
    error_power: float
    rebuilt: bool

    def added_to(self, verdict: Assessment) -> Assessment:
        if not verdict.score:  # the channel's own reason is the plainer
            return verdict._replace(rebuilt=self.rebuilt)
        own_weight = 1 / verdict.score - 1
        score = 1 / (1 + own_weight + self.weight) if self.weight else verdict.score
        is_worse = self.weight > own_weight or not verdict.reason
        reason = "" if score >= 0.5 else self.reason if is_worse else verdict.reason
        error = math.sqrt(verdict.error**2 + self.error_power) if self.weight < math.inf else math.nan
        return Assessment(
            score, not reason, reason, verdict.noise_percent, verdict.distance, error, self.rebuilt
        )


class Across(NamedTuple):
    removed: Floats  # (channels, samples) from `window.begin` on
    events: list[tuple[int, Event]]  # each with its channel
    doubts: list[list[Doubt]]  # for each span, one for each channel


class AcrossStep(Protocol):
    def process(
        self, level: Floats, lost: Flags, window: Window, spans: list[slice], ensemble: int
    ) -> Across:
        """`level` is `(channels, samples)` without hum, faults and baseline; `lost` marks bridged ones."""
