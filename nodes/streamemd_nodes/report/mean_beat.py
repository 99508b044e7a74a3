"""For each kind of beat and lead, the mean of those in usable spans, before and after cleaning."""

import numpy as np

from streamemd.base.arrays import Floats, Indices
from streamemd_nodes.report.strips import Strip
from streamemd_nodes.report.subject import Subject

# In a human's seconds.
_BEFORE, _AFTER = 0.35, 0.55  # around the QRS's tip
_REACH = 0.06  # from a beat's mark to the tip in any lead


class MeanBeat:
    def __init__(self, second: float) -> None:
        """`second` is the samples in a human's second."""
        self.offsets = np.arange(-round(_BEFORE * second), round(_AFTER * second))
        self.count, self.sums = 0, np.zeros((2, len(self.offsets)))  # raw, clean
        self._near = np.arange(-(reach := round(_REACH * second)), reach + 1)
        self._sign = 0

    def add(self, raw: Floats, clean: Floats, r: Indices) -> None:
        at = self._tips(clean, r[:, None]) + self.offsets
        at = at[(at[:, 0] >= 0) & (at[:, -1] < len(clean))]
        beats = np.stack([raw[at], clean[at]], axis=1)
        beats = beats[np.isfinite(beats).all(axis=(1, 2))]
        self.sums += beats.sum(axis=0)
        self.count += len(beats)

    def _tips(self, lead: Floats, r: Indices) -> Indices:
        """Where R and S are about as tall, the mark may be on either, and the mean would show both twice."""
        near = np.nan_to_num(lead.take(r + self._near, mode="clip"))
        if not self._sign:
            self._sign = 1 if np.median(near.max(axis=1) + near.min(axis=1)) >= 0 else -1
        return r + self._near[(self._sign * near).argmax(axis=1), None]


class MeanBeats:
    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._means: dict[tuple[str, int], MeanBeat] = {}

    @property
    def found(self) -> dict[tuple[str, int], MeanBeat]:
        """By kind and channel, normal beats first."""
        keys = sorted(self._means, key=lambda key: (key[0] == "Q", key))
        return {key: self._means[key] for key in keys if self._means[key].count}

    def add(self, strip: Strip) -> None:
        usable = strip.quality[strip.quality["usable"]]
        for channel in self._subject.drawn_ecg:
            own = strip.beats["channel"] == channel
            r, kinds = strip.beats["r"][own], strip.beats["kind"][own]
            spans = usable[usable["channel"] == channel]
            inside = ((r[:, None] >= spans["start"]) & (r[:, None] < spans["stop"])).any(axis=1)
            for kind in set(kinds[inside].tolist()):
                if (kind, channel) not in self._means:
                    self._means[kind, channel] = MeanBeat(self._subject.fs / self._subject.pace(channel))
                at = r[inside & (kinds == kind)] - strip.first
                self._means[kind, channel].add(strip.raw[:, channel], strip.clean[:, channel], at)
