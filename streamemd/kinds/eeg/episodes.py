"""Blinks, muscle bursts and movements as rows of `events`: one for each, on its largest channel."""

import math
from itertools import pairwise

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.kinds.despiking.events import Event
from streamemd.streaming.settings import Settings
from streamemd.streaming.windows import Window

_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.04, 2.0  # a longer one is reported in parts, so as not to be late
_REMNANT_SECONDS = 0.1


class Episodes:
    """Serves one kind of artefact."""

    def __init__(self, settings: Settings, kind: str, is_removed: bool) -> None:
        self._fs, self._origin, self._kind, self._is_removed = settings.fs, settings.start, kind, is_removed
        self._start_number: int | None = None  # of the one that is under way
        self._channel, self._height, self._last_stop_number = 0, 0.0, -math.inf

    def update(self, is_active: Flags, artefact: Floats, window: Window) -> list[tuple[int, Event]]:
        """Those that ended, with their channels. Both arrays cover the samples that became final."""
        if self._start_number is None and not is_active.any():
            return []
        first_number, ended = window.number_of(window.begin), []
        edges = [0, *(np.flatnonzero(np.diff(is_active)) + 1).tolist(), len(is_active)]
        for first, stop in pairwise(edges):
            if not is_active[first]:
                ended += self._end(first_number + first)
                continue
            self._start_number = first_number + first if self._start_number is None else self._start_number
            channel, at = divmod(int(np.abs(artefact[:, first:stop]).argmax()), stop - first)
            if abs(height := float(artefact[channel, first + at])) > abs(self._height):
                self._channel, self._height = channel, height
        stop_number = window.number_of(window.settled)
        if self._start_number is not None and (
            window.is_last or stop_number - self._start_number >= _LONGEST_SECONDS * self._fs
        ):
            ended += self._end(stop_number)
        return ended

    def _end(self, stop_number: int) -> list[tuple[int, Event]]:
        start_number, height = self._start_number, self._height
        self._start_number, self._height = None, 0.0
        if start_number is None or (width := (stop_number - start_number) / self._fs) < _SHORTEST_SECONDS:
            return []
        # Two windows may disagree about where one event ends, and that is no second event.
        is_remnant = max(width, (start_number - self._last_stop_number) / self._fs) < _REMNANT_SECONDS
        self._last_stop_number = stop_number
        if is_remnant:
            return []
        time = (self._origin + start_number) / self._fs
        return [
            (
                self._channel,
                Event(start_number, stop_number, time, width, height, False, self._kind, self._is_removed),
            )
        ]
