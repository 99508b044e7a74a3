"""The kind of each beat: every lead describes it, a small network scores each account, and the leads vote."""

from functools import cache
from importlib.resources import files

import numpy as np

from streamemd.base.arrays import Flags, Floats, Singles
from streamemd.kinds.ecg.beat_kinds.features import FEATURES, Describer
from streamemd.kinds.ecg.beats.rhythm import Heartbeats
from streamemd.streaming.windows import Window

KINDS = "NSVQ"  # the network's outputs
UNSEEN_SECONDS = 0.1  # at a window's end, where a beat is not yet found
_QRS_REACH_SECONDS = 0.06
_MOST_MISSING = 0.3  # of the QRS, for a lead to have a say


class BeatKinds:
    """Calls beats "N" (normal), "S" (supraventricular and early), "V" (ventricular) or "Q" (cannot tell)."""

    def __init__(self, fs: float, channels: int) -> None:
        self._fs = fs
        self._describers = [Describer(fs) for _ in range(channels)]

    def classify(self, leads: Floats, missing: Flags, heartbeats: Heartbeats, window: Window) -> list[str]:
        """A kind for each of `heartbeats.new`. `leads` and `missing` are (channels, samples).

        A beat that is not yet settled is "Q": it is not published, and is judged in a later window.
        """
        kinds = ["Q"] * len(heartbeats.new)
        tips = [window.index_of(beat.number) for beat in heartbeats.new]
        reach = round(_QRS_REACH_SECONDS * self._fs)
        for n, (tip, beat) in enumerate(zip(tips, heartbeats.new, strict=True)):
            if tip >= window.settled:
                break
            is_followed = n + 1 < len(tips) and heartbeats.new[n + 1].interval > 0
            wait = tips[n + 1] - tip if is_followed else self._seen_after(tip, missing)
            features, count = np.empty((len(leads), FEATURES), np.float32), 0
            for lead, lost, describer in zip(leads, missing, self._describers, strict=True):
                if np.count_nonzero(lost[max(tip - reach, 0) : tip + reach]) <= _MOST_MISSING * 2 * reach:
                    count += describer.add(lead, tip, beat.interval, wait, is_followed, features[count])
            if count:
                kinds[n] = _voted(_logits(features[:count]))
        return kinds

    def _seen_after(self, tip: int, missing: Flags) -> float:
        """For how many samples no beat is known to have followed. A gap could hide one."""
        lost = missing[:, tip:].all(axis=0)
        return (int(lost.argmax()) if lost.any() else lost.size) - UNSEEN_SECONDS * self._fs


@cache
def _layers() -> list[tuple[Singles, Singles]]:
    with (files(__package__) / "weights.npz").open("rb") as file, np.load(file) as arrays:
        return [(arrays[f"weights{n}"], arrays[f"biases{n}"]) for n in range(len(arrays) // 2)]


def _logits(features: Singles) -> Singles:
    *hidden, (last_weights, last_biases) = _layers()
    for weights, biases in hidden:
        features = np.maximum(features @ weights + biases, 0)
    return features @ last_weights + last_biases


def _voted(logits: Singles) -> str:
    """From a row for each lead. A lead counts by how sure it is that it can tell."""
    if len(logits) == 1:
        return KINDS[logits.argmax()]
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    clarity = 1 - odds[:, -1] / odds.sum(axis=1)
    return KINDS[((clarity**4 + 1e-9) @ logits).argmax()]
