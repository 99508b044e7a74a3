"""What the monitor remembers of one run of one stream."""

import statistics
from collections import defaultdict, deque
from functools import partial
from typing import Any, NamedTuple

from streamemd_nodes.events import INPUT, STATUS, End, Rows, Samples
from streamemd_nodes.heart_rate import RECENT_BEATS, crosses_lead_off, shown_rate
from streamemd_nodes.monitor.ring import Ring
from streamemd_nodes.transports.limits import MAX_CHANNELS

SIGNALS = (INPUT, "clean", "qrs", "p_wave", "spikes", "modes")
TABLES = ("beats", "lone_p", "events", "quality", STATUS)
MARKS = ("r", "qrs_on", "qrs_off", "p_on", "p_peak", "p_off")

_KINDS = ("pop", "step", "blink", "muscle", "motion")
_UNUSUAL_BEATS = ("S", "V", "Q")
_MOST_BEATS = 400  # a pause keeps 30 s, and a mouse has up to 800 a minute
_FIGURES = ("load", "delay", "measured_delay", "missing", "dropped")
_SILENCE_SECONDS = 3.0
_STALE_BEAT_SECONDS = 3.0
_RECENT_SPANS = 3


class Span(NamedTuple):
    start: float
    stop: float
    score: float
    reason: str  # empty if the span is usable
    error: float | None
    rebuilt: bool


class Artefact(NamedTuple):
    start: float
    stop: float
    kind: str  # one of ours or "other", so that no text from the network reaches the plot
    removed: bool


def number(value: object) -> float | None:
    """Rows come from the network, so a field may hold anything."""
    return float(value) if isinstance(value, int | float) and abs(value) < 1e30 else None


def _numbers(row: dict[str, Any], names: tuple[str, ...]) -> dict[str, float]:
    return {name: x for name in names if (x := number(row.get(name))) is not None}


class Stream:
    def __init__(self, name: str, run: str | None, now: float) -> None:
        self.name, self.run = name, run
        self.rings: dict[str, Ring] = {}
        self.beats: dict[int, deque[dict[str, Any]]] = defaultdict(partial(deque, maxlen=_MOST_BEATS))
        self.lone_p: dict[int, deque[dict[str, float]]] = defaultdict(partial(deque, maxlen=170))
        self.spans: dict[int, deque[Span]] = defaultdict(partial(deque, maxlen=70))
        self.artefacts: dict[int, deque[Artefact]] = defaultdict(partial(deque, maxlen=170))
        self.figures: dict[str, float | None] = {}
        self.heard = now  # when `clean` last came
        self.has_ended = False
        self._last_block = 0

    def note(self, event: Samples | Rows | End, now: float) -> None:
        product = event.topic.product
        if isinstance(event, End):
            self.has_ended |= product == "clean"
        elif isinstance(event, Samples):
            if product not in self.rings:
                self.rings[product] = Ring(event)
            self.rings[product].write(event)
            if product == "clean":
                self.heard, self._last_block, self.has_ended = now, len(event.data), False
        else:
            for row in event.rows:
                self._note_row(product, row)

    def _note_row(self, product: str, row: dict[str, Any]) -> None:
        if product == STATUS:
            self.figures = {name: number(row.get(name)) for name in _FIGURES}
        channel = number(row.get("channel"))
        if channel is None or not 0 <= channel < MAX_CHANNELS:
            return
        start, stop = number(row.get("start")), number(row.get("stop"))
        if product == "beats":
            if "r" in (beat := _numbers(row, (*MARKS, "heart_rate"))):
                kind = {"kind": row["kind"]} if row.get("kind") in _UNUSUAL_BEATS else {}
                self.beats[int(channel)].append(beat | kind)
        elif product == "lone_p":
            if "p_peak" in (wave := _numbers(row, MARKS[3:])):
                self.lone_p[int(channel)].append(wave)
        elif start is None or stop is None:
            return
        elif product == "quality":
            reason = "" if row.get("usable") else str(row.get("reason") or "unusable")[:32]
            score, error = number(row.get("score")) or 0.0, number(row.get("error"))
            self.spans[int(channel)].append(Span(start, stop, score, reason, error, bool(row.get("rebuilt"))))
        elif product == "events":
            # An older node names no kind, and removes all that it reports.
            kind = row.get("kind", "step" if row.get("step") else "pop")
            artefact = Artefact(
                start, stop, kind if kind in _KINDS else "other", bool(row.get("removed", True))
            )
            self.artefacts[int(channel)].append(artefact)

    def playhead(self, now: float) -> int:
        """Output comes in blocks. Each is let out at the signal's pace, so that the traces glide."""
        clean = self.rings["clean"]
        unshown = 0 if self.has_ended else self._last_block - round((now - self.heard) * clean.layout.fs)
        return clean.stop - max(0, min(unshown, round(2 * clean.layout.fs)))

    def state(self, now: float) -> str:
        if self.has_ended:
            return "ended"
        patience = max(_SILENCE_SECONDS, 3 * self._last_block / self.rings["clean"].layout.fs)
        return "silent" if now - self.heard > patience else "live"

    def _recent_spans(self, channel: int) -> list[Span]:
        return list(self.spans.get(channel, ()))[-_RECENT_SPANS:]

    def quality(self, channel: int) -> tuple[float | None, str]:
        """The mean score of the last few spans, and the latest reason among them."""
        spans = self._recent_spans(channel)
        reason = next((span.reason for span in reversed(spans) if span.reason), "")
        return statistics.fmean(span.score for span in spans) if spans else None, reason

    def error(self, channel: int) -> float | None:
        """The largest estimated error of the last few spans."""
        spans = self._recent_spans(channel)
        return max((span.error for span in spans if span.error is not None), default=None)

    def is_rebuilt(self, channel: int) -> bool:
        """Whether any of the last few spans was made from other channels."""
        return any(span.rebuilt for span in self._recent_spans(channel))

    def worst_channel(self) -> int:
        count = len(self.rings["clean"].layout.channels)
        rated = {channel: self.quality(channel) for channel in self.spans if channel < count}
        return min(rated, key=lambda channel: (not rated[channel][1], rated[channel][0]), default=0)

    def heart_rate(self) -> float | None:
        """It must not stay on show once the beats have stopped."""
        clean = self.rings["clean"]
        oldest = clean.stop - _STALE_BEAT_SECONDS * clean.layout.fs
        beating = [channel for channel, beats in self.beats.items() if beats[-1]["r"] >= oldest]
        return shown_rate(self._recent_rates(channel, clean.layout.fs) for channel in beating)

    def _recent_rates(self, channel: int, fs: float) -> list[float]:
        flats = [span.stop for span in self.spans.get(channel, ()) if span.reason == "flat"]
        return [
            beat["heart_rate"]
            for beat in list(self.beats[channel])[-RECENT_BEATS:]
            if "heart_rate" in beat and not crosses_lead_off(beat["r"], beat["heart_rate"], fs, flats)
        ]

    def summary(self, now: float) -> dict[str, Any]:
        state, worst = self.state(now), self.worst_channel()
        score, reason = self.quality(worst)
        return self.figures | {
            "name": self.name,
            "state": state,
            "quiet": now - self.heard,
            "has_heart": "qrs" in self.rings,
            "heart_rate": self.heart_rate() if state == "live" else None,
            "worst": worst,
            "score": score,
            "reason": reason,
            "rebuilt": self.is_rebuilt(worst),
        }
