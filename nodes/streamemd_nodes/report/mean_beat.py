"""The mean of the beats in usable spans, before and after cleaning."""

import numpy as np

from streamemd.base.arrays import Floats, Indices
from streamemd_nodes.report.strips import Strip
from streamemd_nodes.report.subject import Subject

_BEFORE, _AFTER = 0.35, 0.55  # seconds around the QRS's tip
_REACH = 0.06  # seconds from a beat's mark to the tip in any lead


class MeanBeat:
    def __init__(self, subject: Subject) -> None:
        self.offsets = np.arange(-round(_BEFORE * subject.fs), round(_AFTER * subject.fs))
        self.counts = dict.fromkeys(subject.drawn_ecg, 0)
        self.sums = {n: np.zeros((2, len(self.offsets))) for n in subject.drawn_ecg}  # raw, clean
        self._near = np.arange(-(reach := round(_REACH * subject.fs)), reach + 1)
        self._signs: dict[int, int] = {}

    def add(self, strip: Strip) -> None:
        usable = strip.quality[strip.quality["usable"]]
        for channel, total in self.sums.items():
            r = strip.beats["r"][strip.beats["channel"] == channel, None]
            spans = usable[usable["channel"] == channel]
            r = r[((r >= spans["start"]) & (r < spans["stop"])).any(axis=1)] - strip.first
            if not len(r):
                continue
            at = self._tips(strip.clean[:, channel], r, channel) + self.offsets
            at = at[(at[:, 0] >= 0) & (at[:, -1] < len(strip.clean))]
            beats = np.stack([strip.raw[at, channel], strip.clean[at, channel]], axis=1)
            beats = beats[np.isfinite(beats).all(axis=(1, 2))]
            total += beats.sum(axis=0)
            self.counts[channel] += len(beats)

    def _tips(self, lead: Floats, r: Indices, channel: int) -> Indices:
        """Where R and S are about as tall, the mark may be on either, and the mean would show both twice."""
        near = np.nan_to_num(lead.take(r + self._near, mode="clip"))
        if channel not in self._signs:
            self._signs[channel] = 1 if np.median(near.max(axis=1) + near.min(axis=1)) >= 0 else -1
        return r + self._near[(self._signs[channel] * near).argmax(axis=1), None]
