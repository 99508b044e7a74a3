"""Keeps the start of each topic for its first subscriber."""

import time
from collections.abc import Callable

from streamemd_nodes.events import INPUT, STATUS, TRIGGERS, Begin, Event, Output, Samples, Topic

HOLD_SECONDS = 10.0
_MAX_EVENTS = 4000
_MAX_BYTES = 64 * 2**20


class HeldOutput:
    """An output whose topics wait a little for their first subscriber.

    Nobody can subscribe to an LSL stream before it exists, and it cannot exist before the input
    does. Without the hold, the first samples would be gone before anyone could ask for them.
    """

    def __init__(self, output: Output, clock: Callable[[], float] = time.monotonic) -> None:
        self._output = output
        self._clock = clock
        self._deadlines: dict[Topic, float] = {}
        self._held: list[Event] = []
        self._bytes = 0

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def send(self, event: Event) -> None:
        if event.topic.product in (STATUS, INPUT):  # only the latest is of use
            self._output.send(event)
        elif isinstance(event, Begin):
            self._release({event.topic})
            self._output.send(event)
            # A stimulator that joins late must not get a burst of old triggers.
            can_wait = event.topic.product != TRIGGERS or event.lossless
            if can_wait and not self._output.has_subscriber(event.topic):
                self._deadlines[event.topic] = self._clock() + HOLD_SECONDS
        elif event.topic in self._deadlines:
            self._held.append(event)
            self._bytes += _size(event)
            while len(self._held) > _MAX_EVENTS or self._bytes > _MAX_BYTES:
                self._release({self._held[0].topic})
        else:
            self._output.send(event)

    def tend(self) -> None:
        self._output.tend()
        self.release_due()

    def release_due(self) -> None:
        """Send on the topics that have found a subscriber or waited long enough."""
        now = self._clock()
        self._release(
            {
                topic
                for topic, due in self._deadlines.items()
                if now >= due or self._output.has_subscriber(topic)
            }
        )

    def close(self) -> None:
        self._release(set(self._deadlines))
        self._output.close()

    def _release(self, topics: set[Topic]) -> None:
        topics = topics & self._deadlines.keys()
        if not topics:
            return
        for topic in topics:
            del self._deadlines[topic]
        released = [event for event in self._held if event.topic in topics]
        self._held = [event for event in self._held if event.topic not in topics]
        for event in released:
            self._bytes -= _size(event)
            self._output.send(event)


def _size(event: Event) -> int:
    return event.data.nbytes if isinstance(event, Samples) else 0
