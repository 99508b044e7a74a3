"""The mean of the beats in usable spans, before and after cleaning."""

import numpy as np

from streamemd_nodes.report.strips import Strip
from streamemd_nodes.report.subject import Subject

_BEFORE, _AFTER = 0.35, 0.55  # seconds around the R peak


class MeanBeat:
    def __init__(self, subject: Subject) -> None:
        self.offsets = np.arange(-round(_BEFORE * subject.fs), round(_AFTER * subject.fs))
        self.counts = dict.fromkeys(subject.drawn_ecg, 0)
        self.sums = {n: np.zeros((2, len(self.offsets))) for n in subject.drawn_ecg}  # raw, clean

    def add(self, strip: Strip) -> None:
        usable = strip.quality[strip.quality["usable"]]
        for channel, total in self.sums.items():
            r = strip.beats["r"][strip.beats["channel"] == channel, None]
            spans = usable[usable["channel"] == channel]
            at = r[((r >= spans["start"]) & (r < spans["stop"])).any(axis=1)] + self.offsets - strip.first
            at = at[(at[:, 0] >= 0) & (at[:, -1] < len(strip.clean))]
            beats = np.stack([strip.raw[at, channel], strip.clean[at, channel]], axis=1)
            beats = beats[np.isfinite(beats).all(axis=(1, 2))]
            total += beats.sum(axis=0)
            self.counts[channel] += len(beats)
