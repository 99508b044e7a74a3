"""One window of EEG, PPG or a generic signal: each channel goes through its chain alone."""

from typing import Any, ClassVar

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.base.threads import map_threads
from streamemd.kinds.despiking.channel import Channel, ChannelProducts, Recipe
from streamemd.quality.rows import QUALITY, quality_rows
from streamemd.result import EVENT
from streamemd.streaming.settings import Settings
from streamemd.streaming.spans import Spans
from streamemd.streaming.windows import Window


class DespikingStage:
    signals: ClassVar[tuple[str, ...]] = ("clean", "spikes")
    tables: ClassVar[dict[str, np.dtype[Any]]] = {"events": EVENT, "quality": QUALITY}

    def __init__(self, settings: Settings, recipe: Recipe) -> None:
        self._threads = settings.threads
        self._channels = [Channel(settings, recipe) for _ in range(settings.channels)]
        self._spans = Spans(settings.span)
        self.past, self.hop_share = self._channels[0].past, 0.5

    @staticmethod
    def example() -> tuple[Floats, float]:
        time = np.arange(1000) / 250
        x = (
            np.sin(60 * time)
            + np.sin(100 * np.pi * time)
            + 0.1 * np.random.default_rng(0).standard_normal(1000)
        )
        x[500] += 50
        return x, 250.0

    def process(self, window: Window, missing: Flags, ensemble: int) -> dict[str, Any]:
        spans = self._spans.settled_in(window)

        def work(n: int) -> ChannelProducts:
            return self._channels[n].process(window.samples[:, n], missing[:, n], window, spans, ensemble)

        channels = map_threads(work, range(len(self._channels)), self._threads)
        events = [(n, event) for n, channel in enumerate(channels) for event in channel.events]
        events.sort(key=lambda pair: pair[1].start_number)
        return {
            "clean": np.array([channel.clean for channel in channels]).T,
            "spikes": np.array([channel.spikes for channel in channels]).T,
            "events": np.array([(n, *event) for n, event in events], EVENT),
            "quality": quality_rows(
                window, spans, [channel.verdicts for channel in channels], missing, ensemble
            ),
        }
