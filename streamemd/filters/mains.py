"""Power-line interference (mains hum): found in the spectrum, then followed in amplitude and phase.

Nothing is subtracted unless a line stands out at 50 or 60 Hz or a harmonic. The fit ignores spikes, so
unlike a notch filter it does not ring after a QRS or an electrode pop.
"""

from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.tapers import hann
from streamemd.kernels.compiling import kernel
from streamemd.kernels.numerics import ranked
from streamemd.kernels.running import running_mean

CONTEXT_SECONDS = 4.0
_TOLERANCE_HZ = 0.6
_NEIGHBOURHOOD_HZ = 8.0
_PROMINENCE = 8.0  # a line's power over the upper quartile around it; noise alone rarely passes 6
_HARMONICS = 8
_SMOOTHING_SECONDS = 0.8
_SPIKE = 3.0  # times the upper quartile of the magnitudes, which hum alone stays under
_OUTLIER = 2.5  # times the mean absolute misfit


@kernel
def _bends(x: Floats, taper: Floats, tapered: Floats) -> Floats:
    """Second differences with their spikes cut down. The newest go to `tapered`, for the spectrum.

    They are free of offset and drift, and a sinusoid keeps its phase in them.
    """
    n = len(x) - 2
    bends, sizes = np.zeros(n), np.zeros(n)
    for t in range(n):
        bends[t] = x[t + 2] - 2 * x[t + 1] + x[t]
        sizes[t] = abs(bends[t])
    largest = _SPIKE * ranked(sizes, 3 * len(x) // 4)
    for t in range(n):
        bends[t] = min(max(bends[t], -largest), largest)
    recent = bends[n - len(taper) :]
    for t in range(len(taper)):
        tapered[t] = recent[t] * taper[t]
    return bends


@kernel
def _find_lines(spectrum: Any, step: float, base: float) -> Floats:
    """Rows of the frequencies and powers of `base`'s harmonics; zero power where no line stands out."""
    lines, power = np.zeros((2, _HARMONICS)), np.zeros(len(spectrum))
    for i in range(len(spectrum)):
        power[i] = spectrum[i].real * spectrum[i].real + spectrum[i].imag * spectrum[i].imag
    for k in range(1, _HARMONICS + 1):
        tolerance, reach = _TOLERANCE_HZ * np.sqrt(k), int(_NEIGHBOURHOOD_HZ / step)
        peak, high = int((k * base - tolerance) / step), int((k * base + tolerance) / step) + 2
        if high >= len(power) - 1:
            break
        for candidate in range(peak, high):
            peak = candidate if power[candidate] > power[peak] else peak
        before, top, after = power[peak - 1], power[peak], power[peak + 1]
        around, dwarfed = power[peak - reach : peak + reach], 0
        for other in around:
            dwarfed += top > _PROMINENCE * other
        if 4 * dwarfed > 3 * len(around) and top > before > 0 and top > after > 0:
            fall_before, fall_after = np.log(top / before), np.log(top / after)
            lines[0, k - 1] = step * (peak + 0.5 * (fall_before - fall_after) / (fall_before + fall_after))
            lines[1, k - 1] = top
    return lines


@kernel
def _move_line(bends: Floats, hum: Floats, angle: float, half: int) -> None:
    """Fit a sinusoid of slowly changing amplitude and phase, at `angle` radians a sample.

    It is taken from `bends`, and what has those second differences is added to `hum`.
    """
    n = len(bends)
    cosine, sine, fit, along, across = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    cosine[0], step_cosine, step_sine = 1.0, np.cos(angle), np.sin(angle)
    for t in range(1, n):
        cosine[t] = cosine[t - 1] * step_cosine - sine[t - 1] * step_sine
        sine[t] = sine[t - 1] * step_cosine + cosine[t - 1] * step_sine
    limit = np.inf
    for _ in range(2):
        for t in range(n):
            tamed = fit[t] + min(max(bends[t] - fit[t], -limit), limit)
            along[t], across[t] = 2 * tamed * cosine[t], 2 * tamed * sine[t]
        along = running_mean(running_mean(along, half), half)
        across = running_mean(running_mean(across, half), half)
        misfit = 0.0
        for t in range(n):
            fit[t] = along[t] * cosine[t] + across[t] * sine[t]
            misfit += abs(bends[t] - fit[t])
        limit = _OUTLIER * misfit / n
    gain = 1 / (2 * step_cosine - 2)
    for t in range(n):
        bends[t] -= fit[t]
        hum[t + 1] += gain * fit[t]
    # The differences lack both end samples; a sinusoid's recurrence supplies them.
    hum[0] += gain * (2 * step_cosine * fit[0] - fit[1])
    hum[-1] += gain * (2 * step_cosine * fit[-1] - fit[-2])


def fit_mains(x: Floats, fs: float, nominal: tuple[float, ...]) -> Floats:
    """The hum in one channel, at whichever of the `nominal` frequencies has more of it."""
    hum = np.zeros(len(x))
    if not nominal or len(x) < 0.5 * fs or fs < 2 * min(nominal):
        return hum
    recent = min(int(CONTEXT_SECONDS * fs), len(x) - 2)
    tapered = np.zeros(1 << recent.bit_length())
    bends = _bends(np.ascontiguousarray(x), hann(recent), tapered)
    spectrum = np.fft.rfft(tapered)
    lines = (_find_lines(spectrum, fs / len(tapered), base).tolist() for base in nominal)
    for frequency, strength in zip(*max(lines, key=lambda found: sum(found[1])), strict=True):
        if strength:
            _move_line(bends, hum, 2 * np.pi * frequency / fs, int(_SMOOTHING_SECONDS * fs))
    return hum
