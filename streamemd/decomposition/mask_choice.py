"""The mask that separates spikes from the oscillation beneath them (Yang 2020, 4.2 and 4.4).

With s the gentlest spike's slope, and a, f the amplitude and frequency of the oscillation, a mask A, F needs
s / 2 pi > A F > a f, and F > 1.5 f. Frequencies here are in cycles a sample.
"""

import warnings

import numpy as np

from streamemd.base.arrays import Floats, Indices
from streamemd.base.errors import StreamemdError
from streamemd.decomposition.emd import Sifter
from streamemd.decomposition.sifting.envelopes import find_extrema
from streamemd.decomposition.spikes import mark_spans, spike_slopes

FASTEST_MASK = 0.25  # with fewer than four samples a cycle, its peaks are uneven
_SEPARATION = 1.5
_EASY_SEPARATION = 6.0
_MOST_STEEPER = 8.0  # than the oscillation; more gains nothing
_MODES_TRIED = 4


def _oscillation(x: Floats, spans: Indices) -> tuple[float, float]:
    """Amplitude and peak frequency of the first mode that a mask can be faster than, spikes bridged."""
    clear = np.flatnonzero(~mark_spans(len(x), spans))
    rest = np.interp(np.arange(len(x)), clear, x[clear]) if len(clear) else np.zeros(len(x))
    sifter = Sifter.checked(10)
    for _ in range(_MODES_TRIED):
        if len(find_extrema(rest)) < 3:
            break
        mode = rest - (rest := sifter.slower(rest))
        frequency = (1 + int(np.abs(np.fft.rfft(mode))[1:].argmax())) / len(x)
        if frequency * _SEPARATION < FASTEST_MASK:
            return float(np.sqrt(2) * mode.std()), frequency
    return float(np.ptp(rest)) / 2, 1 / len(x)


def choose_mask(x: Floats, spans: Indices, detected: bool) -> tuple[float, float, Indices]:
    """The mask's frequency and amplitude, and the spikes that it can separate."""
    amplitude, frequency = _oscillation(x, spans)
    least, slopes = amplitude * frequency, spike_slopes(x, spans) / (2 * np.pi)
    sharp = slopes > least
    if not sharp.all():
        problem = (
            f"no mask can separate {np.count_nonzero(~sharp)} of {len(spans)} spikes (the first starts at "
            f"sample {spans[~sharp][0, 0]}): they are no steeper than the oscillation beneath them (Yang 4.4)"
        )
        if not (detected and sharp.any()):
            raise StreamemdError(f"{problem}; leave them out of spikes=, or use ma_emd, which needs no mask")
        warnings.warn(f"{problem}; they are left in the signal", stacklevel=2)
        spans, slopes = spans[sharp], slopes[sharp]
    # Knots at least as close as the spikes are wide let the envelopes follow what lies beneath them.
    narrow = 2 / float(np.median(np.diff(spans))) if len(spans) else 0.0
    chosen = min(max(narrow, _EASY_SEPARATION * frequency), FASTEST_MASK)
    most = float(slopes.min(initial=np.inf))
    if not least:
        return chosen, 0.1 * most / chosen if len(spans) else 1.0, spans
    return chosen, least * min(np.sqrt(most / least), _MOST_STEEPER) / chosen, spans
