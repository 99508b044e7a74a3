"""Tells a worker process that has stopped from one that is starting, or was cut off by the node's own pause.

A worker's connection is kept up by ZeroMQ's own thread, however busy the worker is. So the connection breaks
only if one side stands still for seconds, and the node knows whether that was itself.
"""

from collections.abc import Collection, Mapping

_ABSENT_SECONDS = 3.0
_JOINING_SECONDS = 120.0  # for slow imports, or to finish a long job and join again
_PAUSE_SECONDS = 4.0  # between checks; a connection survives a shorter one


class Watchdog:
    def __init__(self, now: float) -> None:
        self._checked = now
        self._deadlines: dict[str, float] = {}
        self._excused: dict[str, tuple[float, bytes | None]] = {}  # until when, and the connection it had

    def stopped(self, names: Collection[str], connections: Mapping[str, bytes], now: float) -> list[str]:
        """Those of the processes that have been without a connection for too long. Call it every second."""
        was_paused, self._checked = now > self._checked + _PAUSE_SECONDS, now
        deadlines, excused = {}, {}
        for name in names:
            connection = connections.get(name)
            until, old = self._excused.get(name, (now, None))
            if was_paused or name not in self._deadlines:
                # After a pause a broken connection may still be listed, so only a new one ends the excuse.
                until, old = now + _JOINING_SECONDS, connection if was_paused else None
            if now < until and connection in (None, old):
                excused[name], deadlines[name] = (until, old), until
            else:
                deadlines[name] = now + _ABSENT_SECONDS if connection else self._deadlines[name]
        self._deadlines, self._excused = deadlines, excused
        return [name for name, deadline in deadlines.items() if now >= deadline]
