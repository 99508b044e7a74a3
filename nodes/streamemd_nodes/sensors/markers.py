"""A replayed recording's annotations as an LSL marker stream."""

import itertools
import math
import time
from collections.abc import Sequence

from streamemd.formats import Annotation
from streamemd_nodes.transports.lsl.library import linger, load_pylsl, outlet_refusal, source_id_of

_BUFFERED_HUNDREDS = 10_000  # liblsl's unit for a stream without a rate


class MarkerOutlet:
    """Sends each annotation's text once the sample that it belongs to has been played."""

    def __init__(
        self, name: str, annotations: Sequence[Annotation], fs: float, length: int, loop: bool = False
    ) -> None:
        pylsl = load_pylsl()
        source_id = source_id_of(name)
        info = pylsl.StreamInfo(name, "Markers", 1, pylsl.IRREGULAR_RATE, pylsl.cf_string, source_id)
        info.set_channel_labels(["annotation"])
        try:
            self._outlet = pylsl.StreamOutlet(info, max_buffered=_BUFFERED_HUNDREDS)
        except RuntimeError as error:
            raise outlet_refusal(name) from error
        # One that lies after the last sample is sent with that sample, under its own time.
        self._waiting = (
            (origin + min(onset * fs, length - 1), origin + onset * fs, text)
            for origin in (itertools.count(0, length) if loop and annotations else [0])
            for onset, _, text in annotations
        )
        self._next = next(self._waiting, None)
        self._last_push = -math.inf

    def send_due(self, played: int, began: float, rate: float) -> None:
        """Sample number `n` is stamped `began + n / rate`, and so is a marker at that place."""
        while self._next and self._next[0] < played:
            _, place, text = self._next
            self._outlet.push_sample([text], began + place / rate)
            self._next, self._last_push = next(self._waiting, None), time.monotonic()

    def close(self) -> None:
        linger(self._last_push, self._outlet.have_consumers)
        del self._outlet
