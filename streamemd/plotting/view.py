"""The part of a signal that a figure shows."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.checks import as_list, labels_of, positive, whole, within
from streamemd.base.errors import StreamemdError

_MOST_PICKED = 32


@dataclass(frozen=True)
class View:
    rate: float  # 1 where time is counted in samples
    axis: str
    part: slice
    times: Floats
    labels: dict[int, str]  # of the channels shown


@dataclass(frozen=True)
class Request:
    """The arguments of `plot`, as yet unchecked."""

    fs: Any
    channels: Any
    pick: Any
    start: Any
    stop: Any

    def view(self, shape: tuple[int, ...], usual: int, first: int = 0) -> View:
        """Of `(samples,)` or `(samples, channels)` from sample `first`, by default `usual` channels."""
        rate, length = 1.0 if self.fs is None else positive("fs", self.fs), shape[0]
        if not length:
            raise StreamemdError(
                "there are no samples to plot; a pipeline gives none until its delay has passed"
            )
        begin, end = (
            default if time is None else round(within(name, time, 0, 2**62) * rate) - first
            for name, time, default in (("start", self.start, 0), ("stop", self.stop, length))
        )
        begin, end = max(begin, 0), min(end, length)
        if begin >= end:
            raise StreamemdError(
                f"start and stop leave nothing; choose from {first / rate:g} to {(first + length) / rate:g}"
            )
        axis = "sample" if self.fs is None else "time, s"
        times = np.arange(first + begin, first + end) / rate
        return View(rate, axis, slice(begin, end), times, self.labels(math.prod(shape[1:]), usual))

    def labels(self, count: int, usual: int) -> dict[int, str]:
        numbered = [f"channel {n}" if count > 1 else "" for n in range(count)]
        labels = numbered if self.channels is None else labels_of(self.channels, count)
        picked = list(range(min(count, usual))) if self.pick is None else as_list(self.pick)
        if not 1 <= len(picked) <= _MOST_PICKED:
            raise StreamemdError(f"pick 1 to {_MOST_PICKED} channels, not {len(picked)}")
        for wanted in picked:
            if isinstance(wanted, str) and wanted not in labels:
                raise StreamemdError(f"no channel is labelled {wanted!r}; give the labels as channels=")
        columns = (labels.index(n) if isinstance(n, str) else whole("pick", n, 0, count - 1) for n in picked)
        return {n: labels[n] for n in columns}


def column(signal: Floats, part: slice, channel: int) -> Floats:
    return signal[part] if signal.ndim == 1 else signal[part, channel]
