"""One window of EEG, PPG or a generic signal: a chain for each channel, and perhaps a step across them."""

from collections.abc import Callable, Generator, Iterator
from typing import Any, ClassVar, TypeVar

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.base.threads import map_threads
from streamemd.kinds.despiking.across import AcrossStep
from streamemd.kinds.despiking.channel import Channel, ChannelProducts, Levelled, Mended, Recipe
from streamemd.kinds.despiking.common_steps import share_steps
from streamemd.quality.rows import QUALITY, quality_rows
from streamemd.result import EVENT
from streamemd.streaming.settings import Settings
from streamemd.streaming.spans import Spans
from streamemd.streaming.windows import Window

Done = TypeVar("Done")


class DespikingStage:
    signals: ClassVar[tuple[str, ...]] = ("clean", "spikes")
    tables: ClassVar[dict[str, np.dtype[Any]]] = {"events": EVENT, "quality": QUALITY}

    def __init__(self, settings: Settings, recipe: Recipe, across: AcrossStep | None = None) -> None:
        self._threads, self._across, self._removes = settings.threads, across, bool(settings.remove)
        self._channels = [Channel(settings, recipe) for _ in range(settings.channels)]
        self._abrupt = recipe.faults.abrupt
        self._spans = Spans(settings.span)
        self.past, self.hop_share = self._channels[0].past, 0.5
        self.levelled: list[Levelled] = []  # each channel in the latest window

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
        products: dict[str, Any] = {}
        for _ in self.in_pieces(window, missing, ensemble, len(self._channels), products):
            pass
        return products

    def _each(self, work: Callable[[int], Done], batch: int) -> Generator[None, None, list[Done]]:
        numbers, done = range(len(self._channels)), []
        for first in numbers[::batch]:
            done += map_threads(work, numbers[first : first + batch], self._threads)
            yield
        return done

    def in_pieces(
        self, window: Window, missing: Flags, ensemble: int, batch: int, products: dict[str, Any]
    ) -> Iterator[None]:
        """Fill `products`, pausing after each `batch` of channels in three passes, and once across them."""
        spans, numbers = self._spans.settled_in(window), range(len(self._channels))

        def mend(n: int) -> Mended:
            return self._channels[n].mend(window.samples[:, n], missing[:, n], window)

        def level(n: int) -> Levelled:
            return self._channels[n].level(mended[n], missing[:, n], window, ensemble)

        mended = yield from self._each(mend, batch)
        if self._across:
            share_steps([each.samples for each in mended], [each.faults for each in mended], self._abrupt)
        levelled = yield from self._each(level, batch)
        self.levelled, across = levelled, None
        if self._across:
            levels, lost = (
                np.array([each.level for each in levelled]),
                np.array([each.lost for each in levelled]),
            )
            across = self._across.process(levels, lost, window, spans, ensemble)
        yield

        def finish(n: int) -> ChannelProducts:
            removed = across.removed[n] if across and self._removes else None
            return self._channels[n].finish(levelled[n], removed, window, spans, ensemble)

        channels = yield from self._each(finish, batch)
        events = [(n, event) for n, channel in enumerate(channels) for event in channel.events]
        verdicts = [channel.verdicts for channel in channels]
        if across:
            events += across.events
            verdicts = [
                [doubts[n].added_to(own) for doubts, own in zip(across.doubts, verdicts[n], strict=True)]
                for n in numbers
            ]
        events.sort(key=lambda pair: pair[1].start_number)
        products |= {
            "clean": np.array([channel.clean for channel in channels]).T,
            "spikes": np.array([channel.spikes for channel in channels]).T,
            "events": np.array([(n, *event) for n, event in events], EVENT),
            "quality": quality_rows(window, spans, verdicts, missing, ensemble),
        }
