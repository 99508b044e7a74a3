"""The chain that a bank of EEG, PPG or generic channels goes through side by side, and what it remembers.

No channel affects another here. Arrays are `(channels, samples)`, over `recent`, the window's newest part.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.decomposition.stream_modes import StreamModes
from streamemd.filters.high_cut import cut_above
from streamemd.filters.mains import fit_mains
from streamemd.kernels.numerics import quantiles
from streamemd.kinds.despiking.baseline import Baseline
from streamemd.kinds.despiking.events import Event, EventLog, drawn
from streamemd.kinds.despiking.faults import Fault, FaultRule, remove_faults
from streamemd.kinds.despiking.quality import BankQuality, QualityRule, Traces
from streamemd.kinds.despiking.rails import remove_rails
from streamemd.quality.assessment import Assessment
from streamemd.quality.dropouts import find_stuck
from streamemd.streaming.history import History
from streamemd.streaming.settings import Settings
from streamemd.streaming.windows import Window


@dataclass(frozen=True)
class Recipe:
    """All that differs from kind to kind."""

    faults: FaultRule
    band: tuple[float, float]  # in Hz, unless the settings give another
    quality: QualityRule
    searched: int  # samples before those due, in which faults are sought


class Mended(NamedTuple):
    """Without rails, hum and faults."""

    samples: Floats
    raw: Floats
    hum: Floats
    missing: Flags
    railed: Flags
    rails: list[list[Fault]]
    faults: list[list[Fault]]


class Levelled(NamedTuple):
    """Without the baseline too."""

    traces: Traces
    lost: Flags  # missing, on a rail or stuck
    faults: list[list[Fault]]


class BankProducts(NamedTuple):
    """The signals run from `recent.begin` on; the lists have an entry for each channel."""

    clean: Floats
    spikes: Floats
    events: list[list[Event]]
    verdicts: list[list[Assessment]]


class Bank:
    def __init__(self, settings: Settings, recipe: Recipe, channels: int) -> None:
        self._settings, self._rule = settings, recipe.faults
        low_hz, high_hz = settings.band or recipe.band
        self._high = high_hz / settings.fs
        self._decomposed = 2 * settings.delay + recipe.faults.around  # before the samples that are due
        self._baseline = Baseline(settings, low_hz)
        self._modes = StreamModes(noise=0.7, siftings=3, seed=settings.seed)
        self._quality = BankQuality(settings.fs, recipe.quality, channels)
        self._events = [EventLog(settings) for _ in range(channels)]
        self._mended, self._removed, self._clean = History(), History(), History()
        # Only the baseline needs the whole window, and for that the published past will do.
        self.recent_past = max(recipe.searched, 2 * settings.span, self._decomposed)
        self.past = max(self.recent_past, self._baseline.past)

    def mend(self, samples: Floats, missing: Flags) -> Mended:
        raw, missing = np.ascontiguousarray(samples), np.ascontiguousarray(missing)
        mended = raw.copy()
        rails = [remove_rails(channel, self._rule) for channel in mended]
        railed = _under(rails, raw.shape)
        hum = fit_mains(mended, self._settings.fs, self._settings.mains)
        hum[missing | railed] = 0  # a line across them has none
        mended -= hum
        faults = [remove_faults(channel, self._rule) for channel in mended]
        return Mended(mended, raw, hum, missing, railed, rails, faults)

    def level(self, mended: Mended, window: Window, recent: Window, ensemble: int) -> Levelled:
        samples, raw, hum, missing, railed, rails, faults = mended
        whole = self._continued(samples, recent.begin, window)
        level = whole[:, -raw.shape[1] :] - self._baseline.follow(whole, window, raw.shape[1], ensemble)
        fs = self._settings.fs
        stuck = np.array([find_stuck(*channel, fs) for channel in zip(raw, missing, strict=True)])
        traces = Traces(raw, hum, level, level, missing, railed, stuck, _under(faults, raw.shape))
        in_order = [sorted(a + b, key=lambda fault: fault.first) for a, b in zip(rails, faults, strict=True)]
        return Levelled(traces, missing | railed | stuck, in_order)

    def finish(
        self, levelled: Levelled, removed: Floats | None, recent: Window, spans: list[slice], ensemble: int
    ) -> BankProducts:
        """`removed` is what a step across the channels takes out, from `recent.begin` on."""
        traces, clean = levelled.traces, levelled.traces.level
        spikes = drawn(levelled.faults, recent, self._rule.around)
        if removed is not None:
            clean, spikes = clean - self._removed.extend(recent, removed), spikes + removed
        clean = self._below_high_edge(clean, recent, ensemble)
        if self._high < 0.5 or removed is not None:
            traces = traces._replace(clean=self._clean.extend(recent, clean))
        by_span = [self._quality.assess(traces, span, ensemble > 0) for span in spans]
        verdicts = [[each[n] for each in by_span] for n in range(len(clean))]
        events = [log.new_in(own, recent) for log, own in zip(self._events, levelled.faults, strict=True)]
        return BankProducts(clean, spikes, events, verdicts)

    def _continued(self, mended: Floats, begin: int, window: Window) -> Floats:
        """The whole window without hum and faults, given its newest part, which is due from `begin`."""
        due = mended[:, begin:]
        if self._rule.steps and begin:
            # A step that has left the search is no longer subtracted, so the level is carried over.
            count = min(begin, self._rule.around)
            due = due + quantiles(self._mended.latest(count) - mended[:, begin - count : begin], 0.5)[:, None]
        return self._mended.extend(window, due)

    def _below_high_edge(self, x: Floats, recent: Window, ensemble: int) -> Floats:
        """From `recent.begin` on."""
        if self._high >= 0.5:
            return x[:, recent.begin :]
        tail, whole_modes = recent.tail(self._decomposed), self._settings.rule == "band"
        self._modes.ensemble = ensemble
        kept = [
            cut_above(tail.cut(row), tail.first_number, self._high, self._modes, whole_modes) for row in x
        ]
        return np.array(kept)[:, tail.begin :]


def _under(faults: list[list[Fault]], shape: tuple[int, ...]) -> Flags:
    marked = np.zeros(shape, np.bool_)
    for channel, own in enumerate(faults):
        for fault in own:
            marked[channel, fault.first : fault.stop] = True
    return marked
