"""The steps that EEG, PPG and generic signals share. Each kind sets its own scales."""

from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.base.threads import map_threads
from streamemd.decomposition.spikes import mark_spans
from streamemd.decomposition.stream_modes import StreamModes
from streamemd.filters.baseline import CONTEXT_CYCLES, fit_baseline
from streamemd.filters.high_cut import cut_above
from streamemd.filters.mains import fit_mains
from streamemd.kernels.numerics import quantile
from streamemd.kinds.despiking.faults import Fault, FaultRule, remove_faults
from streamemd.kinds.despiking.quality import ChannelQuality, ChannelTraces, QualityRule
from streamemd.kinds.despiking.rails import remove_rails
from streamemd.quality.rows import QUALITY, quality_rows
from streamemd.result import EVENT
from streamemd.streaming.history import History
from streamemd.streaming.settings import Settings
from streamemd.streaming.spans import Spans
from streamemd.streaming.windows import Window

_SLOWEST_WAVE_HZ = 0.35  # below sleep's slow waves and any pulse
_EASING_SHARE = 0.5  # of the delay
_LONGEST_CONTEXT = 2**19  # samples


class DespikingStage:
    """Hum out, faults lifted, baseline out, then whatever else was asked for."""

    signals: ClassVar[tuple[str, ...]] = ("clean", "spikes")
    tables: ClassVar[dict[str, np.dtype[Any]]] = {"events": EVENT, "quality": QUALITY}

    def __init__(
        self,
        settings: Settings,
        rule: FaultRule,
        band: tuple[float, float],
        quality: QualityRule,
        past: int,
    ) -> None:
        self._settings, self._rule = settings, rule
        self._qualities = [ChannelQuality(settings.fs, quality) for _ in range(settings.channels)]
        self._low, self._high = (hertz / settings.fs for hertz in settings.band or band)
        self._drift_below = self._low if settings.band else _SLOWEST_WAVE_HZ / settings.fs
        self.hop_share = 0.5
        self._spans = Spans(settings.span)
        self._reported = [0] * settings.channels  # the sample at which each channel's last event stopped
        self._slow_modes = StreamModes(modes=4, siftings=3, seed=settings.seed)
        self._modes = StreamModes(noise=0.7, siftings=3, seed=settings.seed)
        self._recent = 2 * settings.delay + rule.around  # decomposed before the samples that are due
        for_drift = (
            min(round(max(CONTEXT_CYCLES / self._low, 3 / self._drift_below)), _LONGEST_CONTEXT)
            if self._low
            else 0
        )
        self._searched = max(past, 2 * settings.span)
        self._histories = [History() for _ in range(settings.channels)]
        self._baselines = [0.0] * settings.channels  # at the first sample that is not final
        self._refined = [History() for _ in range(settings.channels)]
        self.past = max(self._searched, for_drift, self._recent)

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
        self._slow_modes.ensemble = self._modes.ensemble = ensemble
        spans = self._spans.settled_in(window)

        # Only the baseline needs the whole window, and for that the published past will do.
        skipped = max(window.begin - self._searched, 0)
        recent = [slice(span.start - skipped, span.stop - skipped) for span in spans]

        def work(channel: int) -> tuple[Any, ...]:
            raw, absent = np.ascontiguousarray(window.samples[skipped:, channel]), missing[skipped:, channel]
            x = raw.copy()
            rails = remove_rails(x, self._rule)
            railed = _under(rails, len(x))
            hum = fit_mains(x, self._settings.fs, self._settings.mains)
            hum[absent | railed] = 0  # a line across them has none
            x -= hum
            faults = remove_faults(x, self._rule)
            x = self._continued(x, skipped, window, channel)
            x = x - self._eased(self._baseline(x, window, self._slow_modes), window, channel)
            clean, lifted = self._refine(x, window, channel)
            level = refined = x[skipped:]
            if self._high < 0.5 or self._settings.remove:
                refined = self._refined[channel].extend(window, clean)[skipped:]
            traces = ChannelTraces(raw, hum, level, refined, absent, railed, _under(faults, len(raw)))
            verdicts = [self._qualities[channel].assess(traces, span, ensemble > 0) for span in recent]
            faults = sorted(
                [fault.moved(skipped) for fault in rails + faults] + lifted, key=lambda fault: fault.first
            )
            return clean, self._shown(faults, window), self._events(channel, faults, window), verdicts

        done = map_threads(work, range(self._settings.channels), self._settings.threads)
        clean, spikes, events, verdicts = zip(*done, strict=True)
        return {
            "clean": np.array(clean).T,
            "spikes": np.array(spikes).T,
            "events": np.array(
                sorted((row for rows in events for row in rows), key=lambda row: row[1]), EVENT
            ),
            "quality": quality_rows(window.start, spans, verdicts, missing, ensemble),
        }

    def _continued(self, x: Floats, skipped: int, window: Window, channel: int) -> Floats:
        """The whole window without hum and faults, given that from sample `skipped` on."""
        history, begin = self._histories[channel], window.begin - skipped
        if self._rule.steps and begin:
            # A step that has left the search is no longer subtracted, so the level is carried over.
            known = history.latest(min(begin, self._rule.around))
            x = x + quantile(known - x[begin - len(known) : begin], 0.5)
        return history.extend(window, x[begin:])

    def _baseline(self, x: Floats, window: Window, modes: StreamModes) -> Floats:
        if not self._low:
            return np.zeros(len(x))
        return fit_baseline(x, window.start, len(x) - window.stop, self._low, modes, self._drift_below)

    def _eased(self, baseline: Floats, window: Window, channel: int) -> Floats:
        """Start where the last window's baseline stood. A new verdict on the drift would draw a step."""
        if window.start + window.begin:
            baseline[window.begin :] += (self._baselines[channel] - baseline[window.begin]) * _easing(
                len(baseline) - window.begin
            )
        self._baselines[channel] = baseline[min(window.settled, len(baseline) - 1)]
        return baseline

    def _refine(self, x: Floats, window: Window, channel: int) -> tuple[Floats, list[Fault]]:
        """The finished signal from `window.begin` on, and anything more that was lifted out of it."""
        first = max(window.begin - self._recent, 0)
        if self._high < 0.5:
            whole_modes = self._settings.rule == "band"
            x = np.concatenate(
                [x[:first], cut_above(x[first:], window.start + first, self._high, self._modes, whole_modes)]
            )
        return x[window.begin :], []

    def _shown(self, faults: list[Fault], window: Window) -> Floats:
        shown = np.zeros(len(window.samples))
        for fault in faults:
            shape = fault.shape
            if fault.is_step:
                # Left standing, steps would pile up for ever and hide each later spike.
                age = np.arange(len(shape)) - (fault.stop - 1 - fault.first)
                shape = shape * np.clip(1 - age / self._rule.around, 0, 1)
            shown[fault.first : fault.first + len(shape)] += shape
        return shown[window.begin :]

    def _events(self, channel: int, faults: list[Fault], window: Window) -> list[tuple[Any, ...]]:
        rows, fs = [], self._settings.fs
        for fault in faults:
            start, stop = window.start + fault.first, window.start + fault.stop
            # Only what reaches the published samples, and only once.
            if (
                window.begin < fault.stop
                and fault.first < window.settled
                and start >= self._reported[channel]
            ):
                time = (self._settings.start + start) / fs
                rows.append((channel, start, stop, time, (stop - start) / fs, fault.height, fault.is_step))
                self._reported[channel] = stop
        return rows


@lru_cache(maxsize=8)
def _easing(length: int) -> Floats:
    return np.cos(np.minimum(np.arange(length) / (_EASING_SHARE * length), 1) * np.pi / 2) ** 2


def _under(faults: list[Fault], length: int) -> Flags:
    return mark_spans(length, [(fault.first, fault.stop - 1) for fault in faults])
