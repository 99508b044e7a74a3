"""What was lifted out of the channels, as the signal `spikes` and as rows of `events`."""

from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.kinds.despiking.faults import Fault
from streamemd.streaming.settings import Settings
from streamemd.streaming.windows import Window


class Event(NamedTuple):
    """A row of `events` without its channel."""

    start_number: int
    stop_number: int
    time: float
    width: float
    height: float
    step: bool
    kind: str
    removed: bool


def drawn(faults: list[list[Fault]], window: Window, step_length: int) -> Floats:
    """Each channel's faults from `window.begin` on, with each step fading out over `step_length` samples."""
    shown = np.zeros((len(faults), len(window.samples) - window.begin))
    for channel, own in enumerate(faults):
        for fault in own:
            shape, first = fault.shape, fault.first - window.begin
            if fault.is_step:
                # Left standing, steps would pile up for ever and hide each later spike.
                age = np.arange(len(shape)) - (fault.stop - 1 - fault.first)
                shape = shape * np.clip(1 - age / step_length, 0, 1)
            shape = shape[max(-first, 0) :]
            shown[channel, max(first, 0) :][: len(shape)] += shape
    return shown


class EventLog:
    """Reports only what reaches the published samples, and only once."""

    def __init__(self, settings: Settings) -> None:
        self._fs, self._origin = settings.fs, settings.start
        self._reported_number = 0  # at which the last event stopped

    def new_in(self, faults: list[Fault], window: Window) -> list[Event]:
        events = []
        for fault in faults:
            start_number, stop_number = window.number_of(fault.first), window.number_of(fault.stop)
            is_published = window.begin < fault.stop and fault.first < window.settled
            if is_published and start_number >= self._reported_number:
                time, width = (
                    (self._origin + start_number) / self._fs,
                    (stop_number - start_number) / self._fs,
                )
                kind = "step" if fault.is_step else "pop"
                events.append(
                    Event(start_number, stop_number, time, width, fault.height, fault.is_step, kind, True)
                )
                self._reported_number = stop_number
        return events
