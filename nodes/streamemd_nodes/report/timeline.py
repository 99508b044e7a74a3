"""The whole recording in a fixed number of bins, and each channel's totals."""

import math
from collections import Counter, defaultdict

import numpy as np

from streamemd.base.arrays import Floats, Indices, Rows
from streamemd.result import Result
from streamemd_nodes.report.subject import Subject

_TRACE_BINS, _ROW_BINS = 900, 450


class Bins:
    """The count, mean and extremes of values, for each stretch of `width` samples and each channel."""

    def __init__(self, length: int, width: int, channels: int) -> None:
        self.width, shape = width, (max(math.ceil(length / width), 1), channels)
        self.count, self._sum = np.zeros(shape), np.zeros(shape)
        self.low, self.high = np.full(shape, np.nan), np.full(shape, np.nan)
        self.edges = np.minimum(np.arange(shape[0] + 1) * width, max(length, 1))
        self.middles = (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def mean(self) -> Floats:
        return self._sum / np.where(self.count > 0, self.count, np.nan)

    def overall_mean(self, column: int) -> float:
        count = self.count[:, column].sum()
        return float(self._sum[:, column].sum() / count) if count else math.nan

    def add_rows(self, samples: Indices, channels: Indices, values: Floats) -> None:
        known = np.isfinite(values)
        place = np.minimum(samples[known] // self.width, len(self.count) - 1), channels[known]
        np.add.at(self.count, place, 1)
        for operation, target in ((np.add, self._sum), (np.fmin, self.low), (np.fmax, self.high)):
            operation.at(target, place, values[known])

    def add_extremes(self, start: int, block: Floats) -> None:
        bins = np.arange(start // self.width, (start + len(block) - 1) // self.width + 1)
        firsts, bins = np.maximum(bins * self.width - start, 0), np.minimum(bins, len(self.low) - 1)
        self.low[bins] = np.fmin(self.low[bins], np.fmin.reduceat(block, firsts))
        self.high[bins] = np.fmax(self.high[bins], np.fmax.reduceat(block, firsts))


class Timeline:
    def __init__(self, subject: Subject) -> None:
        self._drawn, length, channels = subject.drawn, subject.length, len(subject.description.channels)
        width = max(math.ceil(length / _TRACE_BINS), 1)
        self.raw, self.clean = (Bins(length, width, len(self._drawn)) for _ in range(2))
        spans = subject.span * max(math.ceil(length / subject.span / _ROW_BINS), 1)
        self.score, self.error, self.unusable, self.events = (Bins(length, spans, channels) for _ in range(4))
        self.heart_rate = Bins(length, max(math.ceil(length / _ROW_BINS), 1), channels)
        self.judged, self.usable, self.scored, self.missing, self.beats, self.rebuilt = np.zeros(
            (6, channels)
        )
        self.kinds: Counter[tuple[str, bool]] = Counter()  # of events, and whether they were removed
        self.reasons: defaultdict[int, Counter[str]] = defaultdict(Counter)  # in samples

    def add_signals(self, start: int, raw: Floats, clean: Floats) -> None:
        self.raw.add_extremes(start, raw[:, self._drawn])
        self.clean.add_extremes(start, clean[:, self._drawn])

    def add_rows(self, result: Result) -> None:
        self._add_quality(result.quality)
        if (beats := result.beats) is not None:
            self.heart_rate.add_rows(beats["r"], beats["channel"], beats["heart_rate"])
            np.add.at(self.beats, beats["channel"], 1)
        if (events := result.events) is not None:
            self.events.add_rows(events["start"], events["channel"], events["height"])
            self.kinds.update(events[["kind", "removed"]].tolist())

    def _add_quality(self, rows: Rows) -> None:
        channels, lengths = rows["channel"], rows["stop"] - rows["start"]
        self.score.add_rows(rows["start"], channels, rows["score"])
        self.error.add_rows(rows["start"], channels, np.where(rows["usable"], rows["error"], np.nan))
        np.add.at(self.judged, channels, lengths)
        np.add.at(self.usable, channels, lengths * rows["usable"])
        np.add.at(self.scored, channels, lengths * rows["score"])
        np.add.at(self.missing, channels, rows["missing"])
        np.add.at(self.rebuilt, channels, lengths * rows["rebuilt"])
        bad = rows[~rows["usable"]]
        self.unusable.add_rows(bad["start"], bad["channel"], bad["score"])
        for channel, start, stop, reason in bad[["channel", "start", "stop", "reason"]].tolist():
            self.reasons[channel][reason] += stop - start
