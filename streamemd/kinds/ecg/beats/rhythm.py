"""The beats that all leads share, from window to window, with their RR intervals."""

import math
from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Flags, Floats, runs
from streamemd.kinds.ecg.beats.detector import BeatDetector
from streamemd.kinds.ecg.beats.impressions import Impression
from streamemd.streaming.windows import Window

_HIDDEN_BEAT_SECONDS = 0.06  # a gap this long could hold a QRS
_CUT_OFF_SECONDS = 0.04  # a beat nearer the stream's end shows too little to be believed


class Heartbeat(NamedTuple):
    number: int
    interval: float  # samples since the beat before; NaN across a gap
    confidence: float


class Heartbeats(NamedTuple):
    """Those of one window."""

    new: list[Heartbeat]  # not final before this window
    known: list[Heartbeat]  # those, after the final ones


class Rhythm:
    def __init__(self, fs: float, channels: int) -> None:
        self._fs, self._detector = fs, BeatDetector(fs, channels)
        self._final: list[Heartbeat] = []
        self._last_beat_number, self._last_gap_number = math.nan, -1

    def update(self, leads: Floats, missing: Flags, window: Window) -> Heartbeats:
        settled_number, end_number = window.number_of(window.settled), window.number_of(len(leads))
        numbers, confidences = self._detector.update(leads, missing, window.first_number, settled_number)
        gap_numbers = self._gap_numbers(missing, window)
        new, previous = [], self._last_beat_number
        for number, confidence in zip(numbers.tolist(), confidences.tolist(), strict=True):
            if number < end_number - _CUT_OFF_SECONDS * self._fs:
                is_broken = any(previous <= gap <= number for gap in gap_numbers)
                new.append(Heartbeat(number, math.nan if is_broken else number - previous, confidence))
                previous = number
                if number < settled_number:
                    self._last_beat_number = number
        known = [beat for beat in self._final if beat.number >= window.first_number] + new
        self._final = [beat for beat in known if beat.number < settled_number]
        return Heartbeats(new, known)

    def impressions(self, span: slice, window: Window) -> list[Impression]:
        """Of each lead, in a span of the window that `update` saw last."""
        return self._detector.impressions.over(window.number_of(span.start), window.number_of(span.stop))

    def _gap_numbers(self, missing: Flags, window: Window) -> list[int]:
        """Where the gaps begin that could hide a beat, and the last one before the window."""
        numbers = [self._last_gap_number]
        if missing.any():
            numbers += [
                window.number_of(first)
                for first, stop in runs(np.all(missing, axis=1)).tolist()
                if stop - first >= _HIDDEN_BEAT_SECONDS * self._fs
            ]
        self._last_gap_number = max(number for number in numbers if number < window.number_of(window.settled))
        return numbers
