"""The usual windows, at work behind the edge. One's work is spread over many hops, so as to stall none."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from streamemd.base.arrays import Floats, Rows
from streamemd.kinds.eeg.cap import Lesson
from streamemd.kinds.eeg.stage import EegStage
from streamemd.streaming.gaps import bridge, longest_bridge
from streamemd.streaming.overlap_add import OverlapAdd
from streamemd.streaming.settings import Settings
from streamemd.streaming.windows import Window, Windower, WindowPlan


class Learnt(NamedTuple):
    """The traces cover a window's last seconds, up to `stop_number`."""

    hum: Floats
    level: Floats
    stop_number: int
    lessons: list[Lesson]  # one for each part of the cap


class Considered(NamedTuple):
    """What became final with a window."""

    clean: Floats
    spikes: Floats
    events: Rows
    quality: Rows
    learnt: Learnt


class Teacher:
    """`hop` is the samples that a push brings."""

    def __init__(self, settings: Settings, hop: int) -> None:
        usual = int(EegStage.delays(settings.fs)[1] * settings.fs)
        self._stage = stage = EegStage(replace(settings, delay=usual, threads=1))
        self.rule, self.parts = stage.rule, stage.across.parts
        plan = WindowPlan.for_delay(usual, stage.past, stage.hop_share)
        self._windower, self._longest = Windower(plan, settings.channels), longest_bridge(settings.fs)
        self._joiners = {name: OverlapAdd(plan.fade) for name in stage.signals}
        self._pieces = math.ceil(stage.pieces * hop / plan.hop)  # at each push, to keep pace
        self._work: Iterator[Considered | None] = iter(())

    def push(self, samples: Floats, ensemble: int, is_last: bool) -> list[Considered]:
        """Take the next `(samples, channels)`, and return the windows that were finished meanwhile."""
        done: list[Considered | None] = []
        for window in (*self._windower.push(samples), *(self._windower.flush() if is_last else ())):
            done += self._work
            self._work = self._consider(window, ensemble)
        done += islice(self._work, None if is_last else self._pieces)
        return [each for each in done if each]

    def _consider(self, window: Window, ensemble: int) -> Iterator[Considered | None]:
        filled, missing, _ = bridge(window.samples, self._longest)
        products: dict[str, Any] = {}
        yield from self._stage.in_pieces(replace(window, samples=filled), missing, ensemble, products)
        for name, joiner in self._joiners.items():
            products[name] = joiner.join(
                products[name][: window.stop - window.begin], window.settled - window.begin
            ).T
        traces = [each.traces for each in self._stage.levelled]
        learnt = Learnt(
            np.concatenate([each.hum for each in traces]),
            np.concatenate([each.level for each in traces]),
            window.number_of(len(filled)),
            [cap.lesson for cap in self._stage.across.caps],
        )
        yield Considered(**products, learnt=learnt)
