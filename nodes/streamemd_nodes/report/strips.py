"""The stream cut into strips of about ten seconds, in which input, output and rows line up."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from streamemd.base.arrays import Floats, Rows
from streamemd.quality.rows import QUALITY
from streamemd.result import BEAT, EVENT, LONE_P, Result

_SPANS, _SPANS_AFTER = 10, 2
_PLACED_BY = {"quality": "start", "beats": "r", "events": "start", "lone_p": "p_peak"}


@dataclass(frozen=True)
class Strip:
    """Rows are those from `start` to `stop`. Signals begin at `first`, and reach a little beyond both."""

    start: int
    stop: int
    first: int
    raw: Floats
    clean: Floats
    quality: Rows
    beats: Rows
    events: Rows
    lone_p: Rows

    @property
    def own(self) -> slice:
        return slice(self.start - self.first, self.stop - self.first)


class Strips:
    def __init__(self, span: int) -> None:
        self._span, self._first, self._start, self._cleaned = span, 0, 0, 0
        self._raw: list[Floats] = []
        self._clean: list[Floats] = []
        self._rows = {"quality": [np.empty(0, QUALITY)], "beats": [np.empty(0, BEAT)]}
        self._rows |= {"events": [np.empty(0, EVENT)], "lone_p": [np.empty(0, LONE_P)]}

    def push(self, raw: Floats, result: Result) -> Iterator[Strip]:
        self._raw.append(raw.copy())
        self._clean.append(result.clean.reshape(-1, raw.shape[1]))
        self._cleaned += len(result.clean)
        for name, parts in self._rows.items():
            if (rows := getattr(result, name)) is not None and len(rows):
                parts.append(rows)
        # A row may come a little after its samples.
        while self._cleaned >= self._start + (_SPANS + _SPANS_AFTER) * self._span:
            yield self._cut(self._start + _SPANS * self._span)

    def flush(self) -> Iterator[Strip]:
        if self._cleaned > self._start:
            yield self._cut(self._cleaned)

    def _cut(self, stop: int) -> Strip:
        tables = {}
        for name, parts in self._rows.items():
            if not len(rows := _joined(parts)):
                tables[name] = rows
                continue
            due = rows[_PLACED_BY[name]] < stop
            tables[name], self._rows[name] = rows.compress(due), [rows.compress(~due)]
        raw, clean = _joined(self._raw), _joined(self._clean)
        end = min(stop + _SPANS_AFTER * self._span, self._cleaned) - self._first
        strip = Strip(self._start, stop, self._first, raw[:end], clean[:end], **tables)
        dropped = max(stop - self._span - self._first, 0)
        self._raw, self._clean = [raw[dropped:]], [clean[dropped:]]
        self._first, self._start = self._first + dropped, stop
        return strip


def _joined(parts: list[Rows]) -> Rows:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
