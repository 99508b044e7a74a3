"""From a sender's LSL clock to this machine's."""

import socket
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from streamemd.base.arrays import Floats
from streamemd_nodes.transports.lsl.library import load_pylsl

if TYPE_CHECKING:
    from pylsl import StreamInlet

_SAME_CLOCK_SECONDS = 0.01  # clocks count from a boot, so those of clones do not agree so well
_LEAP_SECONDS = 0.1
_PATIENCE_SECONDS, _MOST_WAITING = 3.0, 4096
_LARGEST_STAMP = 1e30


class Pulled(NamedTuple):
    data: Floats
    stamps: Floats
    arrival: float


class Correction:
    """liblsl's estimate, in two parts. Its small changes must not be taken for lost samples, but a leap
    answers one in the sender's clock, and the two must meet where jumps are sought.
    """

    def __init__(self, inlet: "StreamInlet", host: str) -> None:
        self.rest = 0.0
        self._inlet, self._may_be_here = inlet, host == socket.gethostname()
        self._leaps = 0.0
        self._is_known = False
        self._update()  # the first answer takes 0.64 s

    def once_known(self, pulls: Iterator[Pulled]) -> Iterator[Pulled]:
        """The same pulls, of which the first wait for the first estimate."""
        waiting: list[Pulled] = []
        for pull in pulls:
            self._update()
            waiting.append(pull)
            if not self._is_known:
                waited = pull.arrival - waiting[0].arrival
                self._is_known = not waited < _PATIENCE_SECONDS or len(waiting) > _MOST_WAITING
            if self._is_known:
                yield from waiting
                waiting.clear()

    def with_leaps(self, stamps: Floats, arrival: float) -> Floats:
        """A stamp that is no number is replaced by the arrival."""
        return np.where(np.abs(stamps) < _LARGEST_STAMP, stamps + self._leaps, arrival)

    def _update(self) -> None:
        errors = load_pylsl().util
        with suppress(errors.LostError, errors.TimeoutError):
            estimate = self._inlet.time_correction(0.0)
            if self._may_be_here and abs(estimate) < _SAME_CLOCK_SECONDS:
                estimate = 0.0
            if abs(change := estimate - self._leaps - self.rest) > _LEAP_SECONDS:
                self._leaps += change
            else:
                self.rest += change
            self._is_known = True
