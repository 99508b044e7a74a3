"""Modes of the cleaned signal that mean the same from window to window.

ICEEMDAN's mode k drifts from one band to another as the signal changes, and one rhythm is often shared by
two. So each mode goes into a fixed octave, the one that holds its power, and the octaves are published.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.tapers import hann_power
from streamemd.base.threads import map_threads
from streamemd.decomposition.stream_modes import StreamModes
from streamemd.kernels.running import running_mean
from streamemd.result import MODE_STATS
from streamemd.streaming.history import History
from streamemd.streaming.settings import Settings
from streamemd.streaming.spans import Spans
from streamemd.streaming.windows import Window

MOST_MODES = 12
_BIOSIGNAL_EDGE_HZ = 28.0  # then 14, 7, 3.5: gamma, beta, alpha, theta and delta
_GENERIC_EDGE = 0.2  # cycles a sample
_CYCLES = 6  # of the slowest edge, decomposed before the samples that are due
_SHARPNESS = 4
_ECHO_CYCLES = 2.5  # either side


def octave_edges(count: int, fs: float, generic: bool) -> Floats:
    """Those between `count` modes, in cycles a sample."""
    top = _GENERIC_EDGE if generic else _BIOSIGNAL_EDGE_HZ / fs
    return top / 2.0 ** np.arange(count - 1)


class PublishedModes:
    def __init__(self, settings: Settings, count: int, generic: bool, most_past: int) -> None:
        self._settings, self.count = settings, count
        self._edges = octave_edges(count, settings.fs, generic)
        self._past = min(max(round(_CYCLES / self._edges[-1]), settings.span), most_past)
        depth = int(np.log2(0.5 / self._edges[-1])) + 2
        self._modes = StreamModes(modes=min(max(depth, 2), 12), siftings=6, seed=settings.seed)
        self._histories = [History() for _ in range(settings.channels)]
        self._spans = Spans(settings.span)
        self._held = np.zeros((0, settings.channels, count))  # published, but not yet in a row

    def split(self, clean: Floats, window: Window, ensemble: int) -> Floats:
        """`(samples, channels, modes)` from `window.begin` on, as `clean` is."""
        self._modes.ensemble = ensemble or 2
        tail = window.tail(self._past)

        def work(channel: int) -> Floats:
            x = tail.cut(self._histories[channel].extend(window, clean[:, channel]))
            modes, residue = self._modes.decompose(x, tail.first_number)
            octaves = self._shares(modes).T @ modes
            self._gather(octaves)
            octaves[-1] += residue
            return octaves[:, tail.begin :]

        return np.array(map_threads(work, range(clean.shape[1]), self._settings.threads)).transpose(2, 0, 1)

    def _shares(self, modes: Floats) -> Floats:
        """How much of each mode goes to each octave: all to one, unless its power lies across an edge."""
        length = modes.shape[1]
        power = hann_power(modes)
        octave = (np.fft.rfftfreq(length)[:, None] < self._edges).sum(axis=1)
        held = power @ (octave[:, None] == np.arange(self.count))
        held[:, -1] += 1e-300
        weights = (held / held.max(axis=1, keepdims=True)) ** _SHARPNESS
        return weights / weights.sum(axis=1, keepdims=True)

    def _gather(self, octaves: Floats) -> None:
        """Where an octave merely echoes a far stronger neighbour, move the echo into that neighbour."""
        for (upper, lower), edge in zip(pairwise(octaves), self._edges, strict=True):
            half = round(_ECHO_CYCLES / edge)
            shared, above, below = (running_mean(each, half) for each in (upper * lower, upper**2, lower**2))
            shared, total = np.maximum(shared, 0), above**2 + below**2 + 1e-300
            moved = shared / total * (below * lower - above * upper)
            upper -= moved
            lower += moved

    def stats(self, published: Floats, window: Window) -> Any:
        """The rows of the spans that the newly `published` modes complete."""
        self._held, rows = np.concatenate([self._held, published]), []
        for span in self._spans.settled_in(window):
            length = span.stop - span.start
            series, self._held = self._held[:length].reshape(length, -1).T, self._held[length:]
            power = hann_power(series)
            hertz = (
                power @ np.fft.rfftfreq(length, 1 / self._settings.fs) / np.maximum(power.sum(axis=1), 1e-300)
            )
            energies = (series**2).mean(axis=1)
            numbers = window.number_of(span.start), window.number_of(span.stop)
            for column, (energy, frequency) in enumerate(zip(energies, hertz, strict=True)):
                channel, mode = divmod(column, self.count)
                rows.append((channel, *numbers, mode, energy, frequency))
        return np.array(rows, MODE_STATS)
