"""The few strips that are worth showing."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, zip_longest
from operator import attrgetter

import numpy as np

from streamemd.base.arrays import Floats, Rows
from streamemd.base.errors import StreamemdError
from streamemd.kinds.ecg.twelve_lead.leads import find_leads
from streamemd_nodes.report.strips import Strip
from streamemd_nodes.report.subject import Subject

_MOST_UNUSABLE, _MOST_USABLE, _MOST_EVENTS = 6, 2, 4


@dataclass(frozen=True)
class Excerpt:
    rank: tuple[float, ...]  # the lowest is shown first
    start: int
    channels: list[int]
    raw: Floats
    clean: Floats
    quality: Rows
    beats: Rows
    row: Rows | None  # the span or event that it was chosen for


class _Shortlist:
    def __init__(self, most: int) -> None:
        self._most, self.excerpts = most, list[Excerpt]()

    def offer(
        self, rank: tuple[float, ...], strip: Strip, part: slice, channels: list[int], row: Rows | None = None
    ) -> None:
        if len(self.excerpts) < self._most or rank < self.excerpts[-1].rank:
            raw, clean, start = (
                strip.raw[part, channels],
                strip.clean[part, channels],
                strip.first + part.start,
            )
            new = Excerpt(rank, start, channels, raw, clean, strip.quality, strip.beats, row)
            self.excerpts = sorted([*self.excerpts, new], key=attrgetter("rank"))[: self._most]


class Excerpts:
    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._middle, self._events, self._leads = _Shortlist(1), _Shortlist(_MOST_EVENTS), _Shortlist(1)
        self._by_reason = defaultdict[str, _Shortlist](partial(_Shortlist, _MOST_UNUSABLE))
        self._standard: list[int] = []
        ecg = [n for n, kind in subject.kinds.items() if kind == "ecg"]
        with suppress(StreamemdError):  # not a twelve-lead ECG
            self._standard = [ecg[n] for n in find_leads([subject.label(n) for n in ecg], len(ecg)).values()]

    @property
    def middle(self) -> Excerpt | None:
        """Chosen for its place and not its quality, so that it flatters nothing."""
        return next(iter(self._middle.excerpts), None)

    @property
    def twelve_leads(self) -> Excerpt | None:
        return next(iter(self._leads.excerpts), None)

    @property
    def events(self) -> list[Excerpt]:
        return self._events.excerpts

    @property
    def worst(self) -> list[Excerpt]:
        """The reasons take turns, or one lead that is off would fill the list."""
        lists = [kept.excerpts for reason, kept in self._by_reason.items() if reason]
        turns = [one for one in chain.from_iterable(zip_longest(*lists)) if one][:_MOST_UNUSABLE]
        return sorted(turns, key=attrgetter("rank")) or self._by_reason[""].excerpts[:_MOST_USABLE]

    def add(self, strip: Strip) -> None:
        subject, rows = self._subject, strip.quality
        present = np.isfinite(strip.clean[strip.own])
        if (shown := present[:, subject.drawn]).any():
            seconds = min(round(shown.sum() / len(subject.drawn) / subject.span), 10)
            rank = (-seconds, abs(strip.start + strip.stop - subject.length))
            middle = (strip.start + strip.stop) // 2
            self._middle.offer(rank, strip, self._around(middle, strip, subject.drawn), subject.drawn)
        if self._standard:
            score = rows["score"][np.isin(rows["channel"], self._standard)].sum()
            self._leads.offer((-score,), strip, strip.own, self._standard)
        left = np.take(present.any(axis=0), rows["channel"])  # a strip of nothing shows nothing
        while left.any():  # the worst for each reason, and no channel twice
            row = rows[np.flatnonzero(left)[rows["score"][left].argmin()]]
            channel, reason = int(row["channel"]), str(row["reason"])
            part = self._around(int(row["start"] + row["stop"]) // 2, strip, [channel])
            self._by_reason[reason].offer((row["score"],), strip, part, [channel], row)
            left &= (rows["channel"] != channel) & (rows["reason"] != reason)
        if len(strip.events):
            self._add_event(strip)

    def _around(self, sample: int, strip: Strip, channels: list[int]) -> slice:
        """The strip, or of a small heart a part with about as many beats as a human's would have."""
        pace = max(map(self._subject.pace, channels))
        whole = strip.stop - strip.start
        length = max(round(whole / pace), min(2 * self._subject.span, whole))
        first = min(max(sample - length // 2, strip.start), strip.stop - length) - strip.first
        return slice(first, first + length)

    def _add_event(self, strip: Strip) -> None:
        """The tallest beside its channel's own signal, since units differ."""
        sizes = np.abs(np.nan_to_num(strip.clean)).mean(axis=0)[strip.events["channel"]]
        heights = np.abs(strip.events["height"]) / np.where(sizes > 0, sizes, np.inf)
        row, span = strip.events[heights.argmax()], self._subject.span
        at = max(int(row["start"]) - strip.first, 0)
        part = slice(max(at - span, 0), at + 2 * span)
        self._events.offer((-heights.max(),), strip, part, [int(row["channel"])], row)
