"""Keeps a node's log readable when many streams have the same news, or one repeats itself."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from streamemd.base.channels import listed
from streamemd_nodes.notes import Note, log_note
from streamemd_nodes.transports.limits import MAX_STREAMS

PERIOD_SECONDS = 30.0
_STREAMS_SHOWN, _ROUTINE_SHOWN = 3, 5  # lines on one subject in a period


@dataclass
class _Tally:
    """One subject in one period."""

    since: float
    room: int  # lines
    known: set[str] = field(default_factory=set)  # the streams of the period before, which are no news
    shown_from: set[str] = field(default_factory=set)
    held_from: set[str] = field(default_factory=set)
    held: int = 0
    latest: Note | None = None


class Journal:
    """Logs the first few notes on a subject at once, and a summary of the rest after each period."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._tallies: dict[tuple[str, str], _Tally] = {}

    def tell(self, note: Note) -> None:
        key = note.subject, note.stream if note.routine else ""
        if (tally := self._tallies.get(key)) is None:
            room = _ROUTINE_SHOWN if note.routine else _STREAMS_SHOWN
            tally = self._tallies[key] = _Tally(self._clock(), room)
        is_news = note.stream not in tally.known and note.stream not in tally.shown_from
        if tally.room and (is_news or note.routine):
            tally.room -= 1
            tally.shown_from.add(note.stream)
            log_note(note)
            return
        tally.held += 1
        tally.latest = note
        if len(tally.held_from) < MAX_STREAMS:
            tally.held_from.add(note.stream)

    def sum_up(self, *, last: bool = False) -> None:
        """Call it every so often, and with `last` at the end."""
        now = self._clock()
        for key, tally in list(self._tallies.items()):
            if now < tally.since + PERIOD_SECONDS and not last:
                continue
            del self._tallies[key]
            if note := tally.latest:
                log_note(replace(note, text=_summary(note, tally, now)))
                room = 0 if note.routine else _STREAMS_SHOWN
                self._tallies[key] = _Tally(now, room, tally.shown_from | tally.held_from)


def _summary(latest: Note, tally: _Tally, now: float) -> str:
    names = sorted(tally.held_from - {""})
    origin = f", from {listed(names, 4)}" if len(names) > 1 else ""
    return f"{tally.held} more in {math.ceil(now - tally.since)} s{origin}; the last was: {latest.text}"
