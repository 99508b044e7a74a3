"""One lead's counts of beats, its intervals and its heart rate variability, kept as running sums."""

import math
from collections import Counter

import numpy as np

from streamemd.base.arrays import Floats, Indices, Rows
from streamemd_nodes.report.strips import Strip
from streamemd_nodes.report.subject import Subject
from streamemd_nodes.report.timeline import Bins

INTERVALS = ("PR", "QRS", "QT", "QTc")
LONE_P = "lone P"  # counted beside the kinds of beat
_BINS = 450
_HUMANS = ("human", "neonate")
_LIMITS = (("p_on", "qrs_on"), ("qrs_on", "qrs_off"), ("qrs_on", "t_off"))


class Rhythm:
    """An NN interval joins two normal beats in a row, with no gap or unusable span between or under them."""

    def __init__(self, subject: Subject, channel: int) -> None:
        self._fs, self._channel = subject.fs, channel
        self.has_qtc = subject.species.get(channel, "human") in _HUMANS
        self.found, self.usable = Counter[str](), Counter[str]()
        # In ms, of the normal beats in usable spans; a column for each of INTERVALS.
        self.intervals = Bins(subject.length, max(math.ceil(subject.length / _BINS), 1), len(INTERVALS))
        self.nn_count = self._steps = 0
        self._sum = self._squares = self._step_squares = 0.0
        self._last_normal = -1  # the last beat's mark, if it was normal
        self._last_nn = math.nan  # the interval that it ended
        self._unusable_until = 0

    @property
    def sdnn(self) -> float:
        """In ms."""
        if self.nn_count < 2:
            return math.nan
        return 1000 * math.sqrt(max(self._squares - self._sum**2 / self.nn_count, 0) / (self.nn_count - 1))

    @property
    def rmssd(self) -> float:
        """In ms, from NN intervals that share a beat."""
        return 1000 * math.sqrt(self._step_squares / self._steps) if self._steps else math.nan

    def add(self, strip: Strip) -> None:
        bad = ~strip.quality["usable"] & (strip.quality["channel"] == self._channel)
        starts, stops = (
            strip.quality["start"][bad],
            np.append(self._unusable_until, strip.quality["stop"][bad]),
        )
        self._unusable_until = int(stops[-1])

        def usable_since(marks: Indices) -> Indices:
            """Where the last unusable span to begin by each mark ends."""
            return stops[np.searchsorted(starts, marks, "right")]

        if len(peaks := strip.lone_p["p_peak"][strip.lone_p["channel"] == self._channel]):
            self.found[LONE_P] += len(peaks)
            self.usable[LONE_P] += int((usable_since(peaks) <= peaks).sum())
        if len(beats := strip.beats.compress(strip.beats["channel"] == self._channel)):
            self._add_beats(beats, usable_since(beats["r"]))

    def _add_beats(self, beats: Rows, usable_since: Indices) -> None:
        is_usable, is_normal = usable_since <= beats["r"], beats["kind"] == "N"
        self.found.update(beats["kind"].tolist())
        self.usable.update(beats["kind"][is_usable].tolist())
        normal = np.append(self._last_normal, np.where(is_normal, beats["r"], -1))
        nn = np.where(is_normal & (usable_since <= normal[:-1]), beats["rr"], np.nan)  # `rr` knows of gaps
        self._add_variability(nn)
        self._last_normal = int(normal[-1])
        self._add_intervals(beats.compress(kept := is_normal & is_usable), nn[kept])

    def _add_variability(self, nn: Floats) -> None:
        steps = nn - np.append(self._last_nn, nn[:-1])
        self._last_nn = float(nn[-1])
        nn, steps = nn[np.isfinite(nn)], steps[np.isfinite(steps)]
        self.nn_count += len(nn)
        self._sum += float(nn.sum())
        self._squares += float(nn @ nn)
        self._steps += len(steps)
        self._step_squares += float(steps @ steps)

    def _add_intervals(self, beats: Rows, nn: Floats) -> None:
        times = [
            np.where((beats[on] >= 0) & (beats[off] >= 0), beats[off] - beats[on], np.nan) * 1000 / self._fs
            for on, off in _LIMITS
        ]
        if self.has_qtc:
            times.append(times[-1] / np.cbrt(nn))  # Fridericia
        columns = np.arange(len(times)).repeat(len(beats))
        self.intervals.add_rows(np.tile(beats["r"], len(times)), columns, np.concatenate(times))
