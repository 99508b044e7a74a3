"""One window of EEG, PPG or a generic signal: a chain for banks of channels, and perhaps a step across."""

import math
from collections.abc import Callable, Generator, Iterator
from typing import Any, ClassVar, TypeVar

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.base.threads import map_threads
from streamemd.kinds.despiking.across import AcrossStep
from streamemd.kinds.despiking.bank import Bank, BankProducts, Levelled, Mended, Recipe
from streamemd.kinds.despiking.common_steps import share_steps
from streamemd.quality.rows import QUALITY, quality_rows
from streamemd.result import EVENT
from streamemd.streaming.settings import Settings
from streamemd.streaming.spans import Spans
from streamemd.streaming.windows import Window

Done = TypeVar("Done")
_WIDEST_BANK = 32  # channels: enough to share NumPy's overhead, and few enough to stay in the CPU's cache


class DespikingStage:
    signals: ClassVar[tuple[str, ...]] = ("clean", "spikes")
    joined: ClassVar[tuple[str, ...]] = ()
    tables: ClassVar[dict[str, np.dtype[Any]]] = {"events": EVENT, "quality": QUALITY}

    def __init__(self, settings: Settings, recipe: Recipe, across: AcrossStep | None = None) -> None:
        self._threads, self._across, self._removes = settings.threads, across, bool(settings.remove)
        self._parts = even_parts(settings.channels, _WIDEST_BANK)
        self._banks = [Bank(settings, recipe, part.stop - part.start) for part in self._parts]
        self._abrupt = recipe.faults.abrupt
        self._spans = Spans(settings.span)
        self.past, self.hop_share = self._banks[0].past, 0.5
        self.levelled: list[Levelled] = []  # each bank in the latest window
        self.pieces = 3 * math.ceil(len(self._banks) / self._threads) + 2  # of a window's work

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
        for _ in self.in_pieces(window, missing, ensemble, products):
            pass
        return products

    def _each_bank(self, work: Callable[[int], Done]) -> Generator[None, None, list[Done]]:
        numbers, done = range(len(self._banks)), []
        for first in numbers[:: self._threads]:
            done += map_threads(work, numbers[first : first + self._threads], self._threads)
            yield
        return done

    def in_pieces(
        self, window: Window, missing: Flags, ensemble: int, products: dict[str, Any]
    ) -> Iterator[None]:
        """Fill `products`, pausing between the `pieces` of the work."""
        recent = window.shortened(self._banks[0].recent_past)
        spans, missing = self._spans.settled_in(recent), missing[-len(recent.samples) :]

        def mend(n: int) -> Mended:
            return self._banks[n].mend(recent.samples.T[self._parts[n]], missing.T[self._parts[n]])

        def level(n: int) -> Levelled:
            return self._banks[n].level(mended[n], window, recent, ensemble)

        def finish(n: int) -> BankProducts:
            removed = across.removed[self._parts[n]] if across and self._removes else None
            return self._banks[n].finish(self.levelled[n], removed, recent, spans, ensemble)

        mended = yield from self._each_bank(mend)
        if self._across:
            channels = [channel for bank in mended for channel in bank.samples]
            share_steps(channels, [own for bank in mended for own in bank.faults], self._abrupt)
        self.levelled, across = (yield from self._each_bank(level)), None
        if self._across:
            levels = np.concatenate([bank.traces.level for bank in self.levelled])
            lost = np.concatenate([bank.lost for bank in self.levelled])
            across = self._across.process(levels, lost, recent, spans, ensemble)
        yield

        made = yield from self._each_bank(finish)
        by_channel = enumerate(own for bank in made for own in bank.events)
        events = [(n, event) for n, own in by_channel for event in own]
        verdicts = [own for bank in made for own in bank.verdicts]
        if across:
            events += across.events
            verdicts = [
                [doubts[n].added_to(verdict) for doubts, verdict in zip(across.doubts, own, strict=True)]
                for n, own in enumerate(verdicts)
            ]
        events.sort(key=lambda pair: pair[1].start_number)
        products |= {
            "clean": np.concatenate([bank.clean for bank in made]).T,
            "spikes": np.concatenate([bank.spikes for bank in made]).T,
            "events": np.array([(n, *event) for n, event in events], EVENT),
            "quality": quality_rows(recent, spans, verdicts, missing, ensemble),
        }


def even_parts(channels: int, widest: int) -> list[slice]:
    size = math.ceil(channels / math.ceil(channels / widest))
    return [slice(at, min(at + size, channels)) for at in range(0, channels, size)]
