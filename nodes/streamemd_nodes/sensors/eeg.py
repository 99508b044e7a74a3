"""The demo's EEG: a cap with blinks, jaw clenches, a swing of the cables and a loose electrode."""

from collections import Counter
from typing import Any

import numpy as np

from streamemd.base.arrays import runs
from streamemd.pipeline.groups import Group
from streamemd.simulation import cap
from streamemd_nodes.events import Layout
from streamemd_nodes.sensors.marking import Sensor

_FS = 250.0
_LOOP_SECONDS = 40
_SWING_SECOND = 17.0
_LOOSE, _LOOSE_SECONDS = "C3", (24, 34)
_NAMES = {"blink": "Blinks", "muscle": "Jaw clenches", "motion": "Swings"}


class EegSensor(Sensor):
    kind, layout = "eeg", Layout(_FS, cap.CAP, ("uV",) * len(cap.CAP))

    def __init__(self) -> None:
        self.truth = cap.simulated_cap(_LOOP_SECONDS, _FS)
        length, (start, stop) = len(self.truth), _LOOSE_SECONDS
        artefacts = {
            "blink": cap.cap_blinks(length, _FS),
            "muscle": cap.jaw_clenches(length, _FS),
            "motion": cap.slow_swing(length, _FS, at=_SWING_SECOND),
        }
        loose = cap.loose_electrode(length, _FS, start=start, stop=stop)
        self.noisy = self.truth + sum(artefacts.values())
        self.noisy[:, cap.CAP.index(_LOOSE)] += loose
        self._is_loose = loose != 0
        self._episodes = {kind: runs(np.abs(x).max(axis=1) > 1e-20) for kind, x in artefacts.items()}
        self._latest: dict[str, tuple[int, int]] = {}  # the loop and episode, lest one count twice
        self._found, self._false = Counter[str](), Counter[str]()
        self._rebuilt = Counter[bool]()  # samples, by whether the electrode was loose

    def group(self, *, is_watched: bool) -> Group:
        return Group("eeg", options={"remove": "all"})

    def mark(self, table: str, row: dict[str, Any], origin: int) -> None:
        if table == "quality" and row["rebuilt"]:
            is_loose = self._is_loose.take(origin + np.arange(row["start"], row["stop"]), mode="wrap")
            right = int(is_loose.sum()) if cap.CAP[row["channel"]] == _LOOSE else 0
            self._rebuilt.update({True: right, False: len(is_loose) - right})
        elif table == "events" and (kind := row["kind"]) in self._episodes:
            loop, start = divmod(origin + row["start"], len(self.truth))
            starts, stops = self._episodes[kind].T
            hits = np.flatnonzero((starts < start + row["stop"] - row["start"]) & (stops > start))
            self._false[kind] += not len(hits)
            for hit in hits.tolist():
                if (loop, hit) > self._latest.get(kind, (-1, -1)):
                    self._latest[kind] = loop, hit
                    self._found[kind] += 1

    def findings(self, sent: int) -> list[str]:
        loops, rest = divmod(sent, len(self.truth))
        lines = []
        for kind, episodes in self._episodes.items():
            count = loops * len(episodes) + np.count_nonzero(episodes[:, 0] < rest)
            lines.append(f"{_NAMES[kind]}: {self._found[kind]} of {count} found, {self._false[kind]} false.")
        loose = (loops * self._is_loose.sum() + self._is_loose[:rest].sum()) / _FS
        right, wrong = self._rebuilt[True] / _FS, self._rebuilt[False] / _FS
        return [
            *lines,
            f"Loose {_LOOSE}: {right:.0f} of {loose:.0f} s rebuilt, and {wrong:.0f} s of sound channels.",
        ]
