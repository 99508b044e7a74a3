"""Cleaning one lead: what earlier beats predict, plus what is more than noise in the rest."""

import numpy as np

from ..arrays import Flags, Floats, Rows
from ..decomposition.stream_modes import StreamModes
from ..filters.drift import fit_drift
from ..streaming.history import History
from ..streaming.windows import Window
from .shrinkage import shrink
from .templates import BeatMemory

_DRIFT_HZ, _DRIFT_ORDER = 0.5, 3
_PAST_SECONDS = 1.0  # decomposed before the samples that are due


class LeadCleaner:
    def __init__(self, fs: float, modes: StreamModes) -> None:
        self._fs, self._modes = fs, modes
        self._memory = BeatMemory(fs)
        self._predicted, self._explained = History(), History()

    def clean(self, lead: Floats, window: Window, beats: Rows, missing: Flags) -> Floats:
        """The end of the cleaned window, from a little before `window.begin`. `beats` index into `lead`."""
        level = lead - fit_drift(lead, _DRIFT_HZ / self._fs, _DRIFT_ORDER)
        predicted, explained = self._predict(level, window, beats, missing)
        rest = lead - predicted
        rest -= fit_drift(rest, _DRIFT_HZ / self._fs, _DRIFT_ORDER)
        first = max(window.begin - round(_PAST_SECONDS * self._fs), 0)
        in_qrs = np.zeros(len(lead), np.bool_)
        for on, off in zip(beats["qrs_on"].tolist(), beats["qrs_off"].tolist(), strict=True):
            in_qrs[max(on, 0) : max(off + 1, 0)] = True
        modes, residue = self._modes.decompose(rest[first:], window.start + first)
        return predicted[first:] + shrink(
            modes, residue, self._fs, predicted.var(), explained[first:], in_qrs[first:]
        )

    def _predict(self, lead: Floats, window: Window, beats: Rows, missing: Flags) -> tuple[Floats, Floats]:
        predicted, explained = np.zeros((2, len(lead)))
        stretches = self._memory.stretches(beats["r"])
        for r, qrs_on, (first, stop) in zip(
            beats["r"].tolist(), beats["qrs_on"].tolist(), stretches, strict=True
        ):
            if stop + 0.03 * self._fs > window.begin:
                peers = self._memory.predict(lead, window.start, r, qrs_on, (first, stop), predicted)
                explained[max(first, 0) : stop] = peers / (peers + 1)
            if stop <= window.settled and not missing[max(first, 0) : stop].any():
                self._memory.learn(lead, window.start, r, qrs_on, (first, stop))
        due = slice(window.begin, None)
        return self._predicted.extend(window, predicted[due]), self._explained.extend(window, explained[due])
