"""What a pipeline gives back."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Rows

BEAT = np.dtype(
    [(name, np.int64) for name in ("channel", "r", "qrs_on", "qrs_off", "p_on", "p_peak", "p_off")]
    + [(name, np.float64) for name in ("rr", "heart_rate", "confidence")]
)


@dataclass(frozen=True)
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
        `rr` is in seconds, and NaN for the first beat and after a gap.
    spikes : ndarray
        Other kinds: what MA-EMD lifted out.
    """

    start: int
    clean: Floats
    quality: Rows
    qrs: Floats | None = None
    p_wave: Floats | None = None
    beats: Rows | None = None
    spikes: Floats | None = None
