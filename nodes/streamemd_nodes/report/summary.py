"""All that a report keeps of a stream of results."""

from collections.abc import Iterable

from streamemd.base.arrays import Floats
from streamemd.result import Result
from streamemd_nodes.rate_hint import RateHint
from streamemd_nodes.report.excerpts import Excerpts
from streamemd_nodes.report.mean_beat import MeanBeats
from streamemd_nodes.report.rhythm import Rhythm
from streamemd_nodes.report.strips import Strip, Strips
from streamemd_nodes.report.subject import Subject
from streamemd_nodes.report.timeline import Timeline


class Summary:
    def __init__(self, subject: Subject) -> None:
        self.subject, self._strips = subject, Strips(subject.span)
        self.timeline, self.excerpts = Timeline(subject), Excerpts(subject)
        self.mean_beats, self.rate_hint = MeanBeats(subject), RateHint(subject.fs, subject.species)
        self.rhythms = {n: Rhythm(subject, n) for n, kind in subject.kinds.items() if kind == "ecg"}

    def add(self, raw: Floats, result: Result) -> None:
        self.timeline.add_rows(result)
        self.rate_hint.add(result.quality)
        self._take(self._strips.push(raw, result))

    def finish(self) -> None:
        self._take(self._strips.flush())

    def _take(self, strips: Iterable[Strip]) -> None:
        for strip in strips:
            self.timeline.add_signals(strip.start, strip.raw[strip.own], strip.clean[strip.own])
            self.excerpts.add(strip)
            self.mean_beats.add(strip)
            for rhythm in self.rhythms.values():
                rhythm.add(strip)
