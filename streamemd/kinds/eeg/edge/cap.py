"""The chain across the channels at the edge, by what the windows' `Cap` has learnt."""

from collections.abc import Sequence

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.kinds.eeg.bands import split
from streamemd.kinds.eeg.cap import Lesson
from streamemd.kinds.eeg.edge.memory import Eased, Faded
from streamemd.kinds.eeg.edge.slow import slow_artefacts
from streamemd.kinds.eeg.evidence import Evidence
from streamemd.kinds.eeg.muscle import excesses, is_muscle
from streamemd.kinds.eeg.sites import sites_of
from streamemd.streaming.settings import Settings

SOUGHT_SECONDS = 0.5  # before the pending samples
_MUSCLE_SECONDS = 0.125  # the same, for muscle
_REBUILDING_SECONDS = 0.1  # to fade in or out


class EdgeCap:
    def __init__(self, settings: Settings, channels: int, labels: Sequence[str], hop: int) -> None:
        self._fs, self._muscle = settings.fs, "muscle" in settings.remove
        self._kinds = [
            kind for kind, option in (("blink", "blinks"), ("motion", "motion")) if option in settings.remove
        ]
        self._evidence = Evidence(settings.fs, sites_of(labels or [""] * channels))
        self._eased, self._faded = Eased(settings.fs), Faded(hop)
        self._rebuilding: dict[int, tuple[float, tuple[Flags, Floats]]] = {}  # how far, and the predictor

    def artefacts(self, x: Floats, begin: int, due: int, lesson: Lesson) -> Floats:
        """Those in the pending samples, which start at `begin`. `x` rests at zero."""
        slow, muscle = np.zeros((2, len(x), x.shape[1] - begin))
        if lesson.calm and (self._kinds or self._muscle):
            x = x[lesson.used]
            bands = split(x, self._fs)
            frame = slice(max(begin - round(_MUSCLE_SECONDS * self._fs), 0), x.shape[1])
            if self._muscle and is_muscle(bands, lesson.calm, frame):
                noise = np.sum(excesses(bands, lesson.calm, frame, self._fs), axis=0)
                muscle[lesson.used] = noise[:, begin - frame.start :]
            if self._kinds:
                # In so short a stretch, a blink is much of the mean.
                bands = bands._replace(waves=x - bands.beta - bands.gamma - bands.top)
                found = slow_artefacts(bands, lesson, self._evidence, self._kinds, self._fs)
                slow[lesson.used] = found[:, begin:]
        return self._eased.follow(slow, due) + self._faded.follow(muscle, due)

    def rebuild(self, clean: Floats, due: int, lesson: Lesson) -> list[int]:
        """Replace the bad channels of the pending samples in place, and return which those are."""
        for channel, predictor in lesson.predictors.items():
            self._rebuilding[channel] = self._rebuilding.get(channel, (0.0,))[0], predictor
        rebuilt = list(self._rebuilding)
        ramp = np.arange(1, clean.shape[1] + 1) / (_REBUILDING_SECONDS * self._fs)
        for channel in rebuilt:
            reached, (sources, weights) = self._rebuilding.pop(channel)
            share = np.clip(reached + (ramp if channel in lesson.predictors else -ramp), 0, 1)
            clean[channel] += share * (weights @ clean[sources] - clean[channel])
            if share[due - 1]:
                self._rebuilding[channel] = share[due - 1], (sources, weights)
        return rebuilt
