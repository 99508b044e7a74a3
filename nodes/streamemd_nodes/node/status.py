"""The figures on a node's status line."""

import statistics
import time
from collections import defaultdict, deque
from collections.abc import Mapping
from functools import partial
from typing import Any

from streamemd_nodes.events import Event, Layout, Rows
from streamemd_nodes.heart_rate import RECENT_BEATS, crosses_lead_off, shown_rate

_AVERAGE_SECONDS = 5.0
_STALE_SECONDS = 2.0


class Vitals:
    """Recent heart rate and quality, and the count of events, of one stream, from what the node published."""

    def __init__(self, layout: Layout, delay: float = 0.0) -> None:
        self.heart_rates: dict[int, deque[float]] = defaultdict(partial(deque, maxlen=RECENT_BEATS))
        self.scores: deque[float] = deque(maxlen=3 * len(layout.channels))
        self.events = self.left_in = 0
        self.products: list[str] = []
        self.figures: dict[str, Any] = {"delay": delay}  # the processor's latest report
        # The quality rows of a quicker group may be ahead of the beats by as much as the delay.
        self._stale_samples = (_STALE_SECONDS + delay) * layout.fs
        self._fs, self._last_beat = layout.fs, 0
        self._flat_stops: dict[int, deque[int]] = defaultdict(partial(deque, maxlen=RECENT_BEATS))

    def note(self, event: Event) -> None:
        if not isinstance(event, Rows):
            return
        if event.topic.product == "beats":
            for row in event.rows:
                rate, flats = row["heart_rate"], self._flat_stops[row["channel"]]
                if rate is not None and not crosses_lead_off(row["r"], rate, self._fs, flats):
                    self.heart_rates[row["channel"]].append(rate)
            self._last_beat = event.rows[-1]["r"]
        elif event.topic.product == "events":
            self.events += len(event.rows)
            self.left_in += sum(not row["removed"] for row in event.rows)
        elif event.topic.product == "quality":
            self.scores.extend(row["score"] or 0.0 for row in event.rows)
            for row in event.rows:
                if row.get("reason") == "flat":
                    self._flat_stops[row["channel"]].append(row["stop"])
            # A heart rate must not stay on show once the beats have stopped.
            if event.rows[-1]["start"] - self._last_beat > self._stale_samples:
                self.heart_rates.clear()


class Meter:
    """Samples taken and time spent on them, averaged over the last few seconds."""

    def __init__(self) -> None:
        self.rate = self.load = 0.0
        self._samples = 0
        self._busy = 0.0
        self._marks: deque[tuple[float, int, float]] = deque()

    def note(self, samples: int, busy_seconds: float) -> None:
        if not self._marks:  # the first block was gathered before the clock started
            self._marks.append((time.monotonic(), 0, 0.0))
            return
        self._samples += samples
        self._busy += busy_seconds

    def update(self) -> None:
        now = time.monotonic()
        self._marks.append((now, self._samples, self._busy))
        while len(self._marks) > 2 and now - self._marks[1][0] > _AVERAGE_SECONDS:
            self._marks.popleft()
        then, samples, busy = self._marks[0]
        elapsed = max(now - then, 1e-9)
        self.rate, self.load = (self._samples - samples) / elapsed, min((self._busy - busy) / elapsed, 1.0)


def status_line(meter: Meter, streams: Mapping[str, Vitals]) -> str:
    """One line. Of several streams it shows the one of lowest quality."""
    rate, load = meter.rate, meter.load
    name, vitals = min(streams.items(), key=lambda stream: statistics.fmean(stream[1].scores or [1.0]))
    parts = [
        name if len(streams) == 1 else f"{len(streams)} streams, worst {name}",
        f"rate {rate:.0f} Hz" if rate >= 1 else f"rate {rate:.2g} Hz",
        f"load {load:.0%}",
        f"delay {vitals.figures['delay']:.2f} s",
    ]
    if "beats" in vitals.products:
        pulse = shown_rate(vitals.heart_rates.values())
        parts.append(f"heart rate {pulse:.0f}" if pulse else "heart rate -")
    if "events" in vitals.products:
        parts.append(f"events {vitals.events}" + (f" ({vitals.left_in} left in)" if vitals.left_in else ""))
    parts.append(f"quality {statistics.fmean(vitals.scores):.2f}" if vitals.scores else "quality -")
    parts += [f"{name} {count}" for name in ("missing", "dropped") if (count := vitals.figures.get(name))]
    return " | ".join(parts)
