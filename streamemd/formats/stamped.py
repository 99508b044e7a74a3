"""Places samples that each carry a time stamp on a regular grid."""

import itertools

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.stamps import lasting_rises, whole_steps
from streamemd.formats.recording import Span

_FEWEST_IN_A_WINDOW = 8
_JITTER_MARGIN = 3  # a false gap would shift every later sample


class Grid:
    """Stamps are often late by varying amounts, so only a step that lasts is taken for lost samples.

    `spans` says where the unbroken runs lie on the grid, and `stored` where each begins among the samples.
    """

    def __init__(self, stamps: Floats, fs: float) -> None:
        window, period = _window_and_period(stamps, fs)
        lag = stamps - period * np.arange(len(stamps))
        spreads = np.ptp(lag[: len(lag) // window * window].reshape(-1, window), axis=1)
        least = _JITTER_MARGIN * float(np.median(spreads)) + period / 2
        self.stored, skipped = [0], [0]
        leaps = (np.flatnonzero(np.diff(lag) > least) + 1).tolist()
        for at, rise in lasting_rises(lag, leaps, window, least):
            self.stored.append(at)
            skipped.append(skipped[-1] + round(rise / period))
        runs = list(itertools.pairwise([*self.stored, len(stamps)]))
        self.spans: list[Span] = [(a + n, b + n) for (a, b), n in zip(runs, skipped, strict=True)]
        self.length = self.spans[-1][1]

        ends = np.array([_fitted_ends(stamps[first:stop]) for first, stop in runs])
        seconds = float(np.sum(ends[:, 1] - ends[:, 0]))
        self.measured_fs = (len(stamps) - len(runs)) / seconds if seconds > 0 else fs
        self.steps_back = int(np.sum(np.diff(stamps) < -1 - least))
        self._times, self._fs = np.maximum.accumulate(ends.ravel()), fs
        self._places = (np.array(self.spans) - [0, 1]).ravel()

    def seconds(self, stamps: Floats) -> Floats:
        """Where events stamped on the same clock lie, in seconds from the first sample at the stated rate."""
        beyond = stamps - np.clip(stamps, self._times[0], self._times[-1])
        return np.interp(stamps, self._times, self._places) / self._fs + beyond


def _window_and_period(stamps: Floats, fs: float) -> tuple[int, float]:
    """How many samples it takes to see through the jitter, and the true seconds from one to the next."""
    counts, misses = whole_steps(np.diff(stamps), 1 / fs)
    if not len(counts) or (misses.max() < 0.01 and counts.min() == 1):
        return 1, 1 / fs
    window = max(1, min(max(round(fs), _FEWEST_IN_A_WINDOW), len(counts) // 4))
    period = float(np.median(stamps[window:] - stamps[:-window])) / window
    return window, period if period > 0.01 / fs else 1 / fs


def _fitted_ends(stamps: Floats) -> Floats:
    if len(stamps) < 3:
        return stamps[[0, -1]]
    line = np.polyfit(np.linspace(0, 1, len(stamps)), stamps - stamps[0], 1)
    return stamps[0] + np.polyval(line, [0, 1])
