"""The regular grid of spans on which rows are reported."""

from streamemd.streaming.windows import Window


class Spans:
    """Spans of one length from the stream's first sample; the last may be shorter."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._next_number = 0

    def settled_in(self, window: Window) -> list[slice]:
        """The spans that became final with this window, as slices into it."""
        first = window.index_of(self._next_number)
        last = window.settled if window.is_last else window.settled - self._length + 1
        spans = [slice(at, min(at + self._length, window.settled)) for at in range(first, last, self._length)]
        self._next_number += len(spans) * self._length
        return spans
