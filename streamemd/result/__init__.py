"""What a pipeline gives back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamemd.base.arrays import Floats, Rows
from streamemd.result.frames import as_frames

BEAT = np.dtype(
    [(name, np.int64) for name in ("channel", "r", "qrs_on", "qrs_off", "p_on", "p_peak", "p_off")]
    + [(name, np.float64) for name in ("rr", "heart_rate", "confidence")]
    + [(name, np.int64) for name in ("peak", "t_on", "t_peak", "t_off")]
    + [("st", np.float64), ("kind", "U1")]
)
LONE_P = np.dtype([(name, np.int64) for name in ("channel", "p_on", "p_peak", "p_off")])
TRIGGER = np.dtype([("r", np.int64), ("known", np.int64), ("confidence", np.float64)])

EVENT = np.dtype(
    [(name, np.int64) for name in ("channel", "start", "stop")]
    + [(name, np.float64) for name in ("time", "width", "height")]
    + [("step", np.bool_), ("kind", "U8"), ("removed", np.bool_)]
)
MODE_STATS = np.dtype(
    [(name, np.int64) for name in ("channel", "start", "stop", "mode")]
    + [(name, np.float64) for name in ("energy", "frequency")]
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The products that became final. Those that the kind of signal lacks are None.

    Attributes
    ----------
    start : int
        The number of the first sample. Rows count samples in the same way.
    clean : ndarray
        Shaped and aligned like the input, in its units.
    quality : structured ndarray
        A row for each span and channel.
    qrs, p_wave : ndarray
        ECG: the waves lifted out of `clean`, and zero between them.
    beats : structured ndarray
        ECG: a row for each beat and lead. Marks are sample numbers, -1 where there is no such wave;
        `rr` is in seconds, and NaN for the first beat and after a gap. `r` is common to the leads, and
        `peak` is this lead's own tip. `st` is the level 60 ms after the QRS, over the PR segment, in the
        input's units. `kind` is "N", "S" (supraventricular and early), "V" or "Q" (cannot tell).
    lone_p : structured ndarray
        ECG: a row for each P wave that leads no beat, and lead.
    triggers : structured ndarray
        ECG, on request: a row for each beat as soon as it is sure, ahead of all else. `r` is its peak, and
        `known` the sample at which that was decided. `beats` is the considered answer.
    spikes : ndarray
        Other kinds: what was lifted out or removed. A step is shown fading away, though it stays removed.
    events : structured ndarray
        Other kinds: a row for each artefact, with its `kind` and whether it was `removed`.
        `start` and `stop` are sample numbers; `time`, from
        sample 0, and `width` are in seconds; `height` is in the input's units.
    modes : ndarray
        On request: shaped like `clean` with one more axis, the last, along which they sum to it.
    mode_stats : structured ndarray
        With `modes`: for each span, channel and mode, the mean square and the mean frequency in Hz.
    """

    start: int
    clean: Floats
    quality: Rows
    qrs: Floats | None = None
    p_wave: Floats | None = None
    beats: Rows | None = None
    spikes: Floats | None = None
    events: Rows | None = None
    modes: Floats | None = None
    mode_stats: Rows | None = None
    lone_p: Rows | None = None
    triggers: Rows | None = None

    def to_frames(self, fs: float | None = None, channels: Sequence[str] | None = None) -> dict[str, Any]:
        """A pandas frame for each product, by name; absent marks are `<NA>`.

        Signals are indexed by sample number, or given `fs` by seconds. `channels` gives their labels.
        """
        products = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return as_frames(products, self.start, fs, channels)
