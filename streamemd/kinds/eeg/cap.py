"""The chain across the channels of an EEG: bad electrodes, eyes and motion, muscle, and their verdicts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.decomposition.stream_modes import StreamModes
from streamemd.kinds.despiking.across import Across, Doubt
from streamemd.kinds.eeg.bands import EegBands, split
from streamemd.kinds.eeg.calm import BLOCK_SECONDS, Background, Calm
from streamemd.kinds.eeg.components import along, artefact_in, find_components
from streamemd.kinds.eeg.electrodes import Electrodes
from streamemd.kinds.eeg.episodes import Episodes
from streamemd.kinds.eeg.evidence import Evidence
from streamemd.kinds.eeg.muscle import find_muscle
from streamemd.kinds.eeg.patterns import EyePatterns
from streamemd.kinds.eeg.sites import sites_of
from streamemd.streaming.settings import Settings
from streamemd.streaming.spans import Spans
from streamemd.streaming.windows import Tail, Window

_OPTIONS = {"blink": "blinks", "motion": "motion", "muscle": "muscle"}  # for each kind of event
_PAST_SECONDS, _SOUGHT_SECONDS = 2.0, 1.0  # before the samples that are due
_MOST_LOST = 0.2  # of a block
_IN_BLINK = 0.3  # of its peak
_TOO_LARGE, _VIOLENT = 3.0, 5.0  # in calm deviations: an artefact left in; slow waves during muscle noise


class _Artefact(NamedTuple):
    """One kind, over the tail."""

    is_active: Flags
    samples: Floats  # (channels, samples)


class Lesson(NamedTuple):
    """What the latest window knew of the cap."""

    used: Flags
    calm: list[Background]  # of the used channels, as the patterns are
    eyes: list[Floats]
    predictors: dict[int, tuple[Flags, Floats]]  # of the channels that are rebuilt


class Cap:
    def __init__(self, settings: Settings, channels: int, labels: Sequence[str]) -> None:
        fs = self._fs = settings.fs
        self._wanted = settings.remove
        self._removed = [kind for kind, option in _OPTIONS.items() if option in settings.remove]
        self._calm, self._blocks = Calm(), Spans(round(BLOCK_SECONDS * fs))
        sites = sites_of(labels or [""] * channels)
        self._electrodes, self._evidence = Electrodes(fs, sites), Evidence(fs, sites)
        self._eyes = EyePatterns()
        depth = min(max(round(math.log2(fs / 4)), 4), 12)
        self._modes = StreamModes(modes=depth, siftings=3, seed=settings.seed)
        self._episodes = {kind: Episodes(settings, kind, kind in self._removed) for kind in _OPTIONS}
        self.lesson = Lesson(np.zeros(channels, np.bool_), [], [], {})

    def process(
        self, level: Floats, lost: Flags, window: Window, spans: list[slice], ensemble: int
    ) -> Across:
        """`level` and `lost` are `(channels, samples)` over the window."""
        tail = window.tail(round(_PAST_SECONDS * self._fs))
        x, lost = level[:, tail.offset :], lost[:, tail.offset :]
        bands = split(x, self._fs)
        self._learn(bands, lost, [tail.span_in_tail(block) for block in self._blocks.settled_in(window)])

        first = max(tail.begin - round(_SOUGHT_SECONDS * self._fs), 0)
        # A gap in all channels is bridged in all alike, and keeps their pattern. One in a few does not.
        is_intact = ~(lost & ~lost.all(axis=0))[:, first:].any(axis=1) & (np.ptp(x[:, first:], axis=1) > 0)
        used = self._electrodes.good & is_intact
        calm = self._calm.backgrounds(used)
        artefacts = self._find(x, bands, calm, used, tail, first, ensemble)

        due = slice(tail.begin, None)
        clean = x[:, due] - sum(artefacts[kind].samples[:, due] for kind in self._removed)
        rebuilt = np.zeros(len(x), np.bool_)
        if "channels" in self._wanted:
            is_lost = (lost[:, due].mean(axis=1) > 0.5) | (np.ptp(x, axis=1) == 0)
            is_bad = ~self._electrodes.good & ~self._electrodes.may_be_brain
            rebuilt = self._electrodes.rebuild(clean, is_bad | is_lost, used, self._calm)
        self.lesson = Lesson(used, calm, self._eyes.familiar(used), self._electrodes.predictors(rebuilt))

        final = tail.span_in_tail(slice(window.begin, window.settled))
        events = [
            event
            for kind, artefact in artefacts.items()
            for event in self._episodes[kind].update(
                artefact.is_active[final], artefact.samples[:, final], window
            )
        ]
        doubts = [
            self._doubts(artefacts, bands, calm, used, rebuilt, tail.span_in_tail(span)) for span in spans
        ]
        return Across(x[:, due] - clean, events, doubts)

    def _learn(self, bands: EegBands, lost: Flags, blocks: list[slice]) -> None:
        for block in blocks:
            present = (lost[:, block].mean(axis=1) <= _MOST_LOST) & bands.waves[:, block].any(axis=1)
            if present.any() and block.stop - block.start > BLOCK_SECONDS * self._fs / 2:
                self._electrodes.judge(bands.waves[:, block], present, self._calm)
                self._calm.learn(bands, block, present & self._electrodes.good)

    def _find(
        self,
        x: Floats,
        bands: EegBands,
        calm: list[Background],
        used: Flags,
        tail: Tail,
        first: int,
        ensemble: int,
    ) -> dict[str, _Artefact]:
        found = {kind: _Artefact(np.zeros(x.shape[1], np.bool_), np.zeros(x.shape)) for kind in _OPTIONS}
        if not calm or x.shape[1] < 3:
            return found
        rows, self._modes.ensemble = slice(None) if used.all() else used, ensemble  # a slice copies nothing
        bands = EegBands(*(band[rows] for band in bands))
        muscle = find_muscle(bands, calm, first, tail.first_number, self._fs, "muscle" in self._removed)
        found["muscle"].is_active[:], found["muscle"].samples[rows] = muscle
        slow = x[rows] - bands.gamma - bands.top
        components, kinds = find_components(bands, calm[0], first, self._fs), []
        for component in components:
            is_familiar = self._eyes.is_familiar(component.pattern, used, calm[0])
            kinds.append(
                self._evidence.kind_of(
                    component, slow, used, is_familiar, bool(muscle.is_active[component.peak])
                )
            )
        not_eyes = [component for component, kind in zip(components, kinds, strict=True) if kind != "blink"]
        for component, kind in zip(components, kinds, strict=True):
            if kind == "blink":
                pattern = self._eyes.refine(component.pattern, component.power, used, calm[0])
                stronger = [other for other in not_eyes if other.power > component.power]
                component = along(pattern, bands, calm[0], first, self._fs, stronger)
            if kind:
                course = component.estimate()
                found[kind].is_active[:] |= (
                    course > _IN_BLINK * course[component.peak] if kind == "blink" else component.gate == 1
                )
                if kind in self._removed:
                    course = artefact_in(component, slow, self._modes, tail.first_number, self._fs)
                found[kind].samples[rows] += np.outer(component.pattern, course)
        return found

    def _doubts(
        self,
        artefacts: dict[str, _Artefact],
        bands: EegBands,
        calm: list[Background],
        used: Flags,
        rebuilt: Flags,
        span: slice,
    ) -> list[Doubt]:
        """One for each channel."""
        usual = np.full(len(used), np.inf)
        if calm:
            usual[used] = calm[0].power
        blink, motion = (
            np.var(artefacts[kind].samples[:, span], axis=1) * (kind not in self._removed)
            for kind in ("blink", "motion")
        )
        weights = {"blink": blink / usual / _TOO_LARGE**2, "motion": motion / usual / _TOO_LARGE**2}
        if artefacts["muscle"].is_active[span].any():
            gone = sum(artefacts[kind].samples[:, span] for kind in ("blink", "motion"))
            rest = np.var(bands.waves[:, span] - gone, axis=1)
            weights["motion"] = weights["motion"] + (rest / usual / _VIOLENT**2) ** 2
            motion = motion + rest * (rest > _VIOLENT**2 * usual)
        doubts = []
        for n, reason in enumerate(self._electrodes.reasons.tolist()):
            kind = max(weights, key=lambda kind: weights[kind][n])
            weight = math.inf if reason or rebuilt[n] else float(weights["blink"][n] + weights["motion"][n])
            doubts.append(Doubt(reason or kind, weight, float(blink[n] + motion[n]), bool(rebuilt[n])))
        return doubts
