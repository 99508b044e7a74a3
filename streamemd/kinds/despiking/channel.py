"""The chain that one channel of EEG, PPG or a generic signal goes through, and what it remembers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.decomposition.spikes import mark_spans
from streamemd.decomposition.stream_modes import StreamModes
from streamemd.filters.high_cut import cut_above
from streamemd.filters.mains import fit_mains
from streamemd.kernels.numerics import quantile
from streamemd.kinds.despiking.baseline import Baseline
from streamemd.kinds.despiking.events import Event, EventLog, drawn
from streamemd.kinds.despiking.faults import Fault, FaultRule, remove_faults
from streamemd.kinds.despiking.quality import ChannelQuality, ChannelTraces, QualityRule
from streamemd.kinds.despiking.rails import remove_rails
from streamemd.quality.assessment import Assessment
from streamemd.quality.dropouts import find_stuck
from streamemd.streaming.history import History
from streamemd.streaming.settings import Settings
from streamemd.streaming.windows import Tail, Window


@dataclass(frozen=True)
class Recipe:
    """All that differs from kind to kind."""

    faults: FaultRule
    band: tuple[float, float]  # in Hz, unless the settings give another
    quality: QualityRule
    searched: int  # samples before those due, in which faults are sought


class Mended(NamedTuple):
    """One channel over the tail, without its rails, hum and faults."""

    samples: Floats
    raw: Floats
    hum: Floats
    railed: Flags
    rails: list[Fault]
    faults: list[Fault]


class Levelled(NamedTuple):
    """One channel without its baseline too."""

    level: Floats  # over the window
    lost: Flags  # over the window: missing, on a rail or stuck
    traces: ChannelTraces  # over the tail
    faults: list[Fault]


class ChannelProducts(NamedTuple):
    """The signals run from `window.begin` on."""

    clean: Floats
    spikes: Floats
    events: list[Event]
    verdicts: list[Assessment]


class Channel:
    def __init__(self, settings: Settings, recipe: Recipe) -> None:
        self._settings, self._rule = settings, recipe.faults
        low_hz, high_hz = settings.band or recipe.band
        self._high = high_hz / settings.fs
        self._searched = max(recipe.searched, 2 * settings.span)
        self._decomposed = 2 * settings.delay + recipe.faults.around  # before the samples that are due
        self._baseline = Baseline(settings, low_hz)
        self._modes = StreamModes(noise=0.7, siftings=3, seed=settings.seed)
        self._quality, self._events = ChannelQuality(settings.fs, recipe.quality), EventLog(settings)
        self._mended, self._removed, self._clean = History(), History(), History()
        self.past = max(self._searched, self._baseline.past, self._decomposed)

    def mend(self, samples: Floats, missing: Flags, window: Window) -> Mended:
        # Only the baseline needs the whole window, and for that the published past will do.
        tail = window.tail(self._searched)
        raw = np.ascontiguousarray(tail.cut(samples))
        mended = raw.copy()
        rails = remove_rails(mended, self._rule)
        railed = _under(rails, len(raw))
        hum = fit_mains(mended, self._settings.fs, self._settings.mains)
        hum[tail.cut(missing) | railed] = 0  # a line across them has none
        mended -= hum
        return Mended(mended, raw, hum, railed, rails, remove_faults(mended, self._rule))

    def level(self, mended: Mended, missing: Flags, window: Window, ensemble: int) -> Levelled:
        tail, raw = window.tail(self._searched), mended.raw
        whole = self._continued(mended.samples, tail, window)
        level = whole - self._baseline.follow(whole, window, ensemble)

        absent, railed, lifted = tail.cut(missing), mended.railed, _under(mended.faults, len(raw))
        stuck, lost = find_stuck(raw, absent, self._settings.fs), missing.copy()
        lost[tail.offset :] |= railed | stuck
        level_in_tail = tail.cut(level)
        traces = ChannelTraces(raw, mended.hum, level_in_tail, level_in_tail, absent, railed, stuck, lifted)
        in_order = sorted(mended.rails + mended.faults, key=lambda fault: fault.first)
        return Levelled(level, lost, traces, [fault.moved(tail.offset) for fault in in_order])

    def finish(
        self, levelled: Levelled, removed: Floats | None, window: Window, spans: list[slice], ensemble: int
    ) -> ChannelProducts:
        """`removed` is what a step across the channels takes out, from `window.begin` on."""
        tail, clean, traces = window.tail(self._searched), levelled.level, levelled.traces
        spikes = drawn(levelled.faults, window, self._rule.around)
        if removed is not None:
            clean, spikes = clean - self._removed.extend(window, removed), spikes + removed
        clean = self._below_high_edge(clean, window, ensemble)
        if self._high < 0.5 or removed is not None:
            traces = traces._replace(clean=tail.cut(self._clean.extend(window, clean)))
        verdicts = [self._quality.assess(traces, tail.span_in_tail(span), ensemble > 0) for span in spans]
        return ChannelProducts(clean, spikes, self._events.new_in(levelled.faults, window), verdicts)

    def _continued(self, mended: Floats, tail: Tail, window: Window) -> Floats:
        """The whole window without hum and faults, given its tail."""
        if self._rule.steps and tail.begin:
            # A step that has left the search is no longer subtracted, so the level is carried over.
            known = self._mended.latest(min(tail.begin, self._rule.around))
            mended = mended + quantile(known - mended[tail.begin - len(known) : tail.begin], 0.5)
        return self._mended.extend(window, mended[tail.begin :])

    def _below_high_edge(self, x: Floats, window: Window, ensemble: int) -> Floats:
        """From `window.begin` on."""
        if self._high >= 0.5:
            return x[window.begin :]
        tail, whole_modes = window.tail(self._decomposed), self._settings.rule == "band"
        self._modes.ensemble = ensemble
        return cut_above(tail.cut(x), tail.first_number, self._high, self._modes, whole_modes)[tail.begin :]


def _under(faults: list[Fault], length: int) -> Flags:
    return mark_spans(length, [(fault.first, fault.stop - 1) for fault in faults])
