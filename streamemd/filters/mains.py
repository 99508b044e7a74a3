"""Power-line interference (mains hum): found in the spectrum, then followed in amplitude and phase.

Nothing is subtracted unless a line stands out at 50 or 60 Hz or a harmonic. The fit ignores spikes, so
unlike a notch filter it does not ring after a QRS or an electrode pop.
"""

from typing import Any

import numpy as np

from streamemd.base.arrays import Floats, Singles
from streamemd.base.tapers import hann
from streamemd.kernels.compiling import any_int, inner, kernel
from streamemd.kernels.lanes import WIDTH, broadcast, load, magnitude, muladd, select, store, total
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
_SAMPLED = 256  # magnitudes, for that quartile
_GOLDEN = (5**0.5 - 1) / 2  # of the window between them: no period of the hum can keep step with that
_RAMP = ((np.arange(WIDTH) - (WIDTH - 1) / 2) / WIDTH).astype(np.float32)  # across a block


@kernel
def _bend(x: Floats, taper: Floats, bends: Singles, tapered: Singles) -> Floats:
    """Fill the end of `bends` with second differences, their spikes cut down; return each row's unit.

    They are free of offset and drift, and a sinusoid keeps its phase in them. The newest go to `tapered`.
    """
    n, units, sizes = x.shape[1] - 2, np.zeros(len(x)), np.zeros(_SAMPLED)
    for row in range(len(x)):
        before, middle, after, own = x[row], x[row][1:], x[row][2:], bends[row][bends.shape[1] - n :]
        for i in range(_SAMPLED):
            t = int((i * _GOLDEN - int(i * _GOLDEN)) * n)
            sizes[i] = abs(after[t] - 2 * middle[t] + before[t])
        units[row] = _SPIKE * ranked(sizes, any_int(3 * _SAMPLED // 4))
        if units[row] > 1e-300:
            gain, recent, into = 1 / units[row], own[n - len(taper) :], tapered[row]
            for t in range(n):
                own[t] = min(max(gain * (after[t] - 2 * middle[t] + before[t]), -1.0), 1.0)
            for t in range(len(taper)):
                into[t] = recent[t] * taper[t]
    return units


@kernel
def _find_lines(power: Singles, step: float, bases: Floats) -> Floats:
    """For each row, the frequencies of the stronger base's harmonics; zero where no line stands out."""
    lines, found = np.zeros((len(power), _HARMONICS)), np.zeros(_HARMONICS)
    reach = int(_NEIGHBOURHOOD_HZ / step)
    for row in range(len(power)):
        own, most = power[row], 0.0
        for base in bases:
            strength = 0.0
            for k in range(1, _HARMONICS + 1):
                found[k - 1], tolerance = 0.0, _TOLERANCE_HZ * np.sqrt(k)
                peak, high = int((k * base - tolerance) / step), int((k * base + tolerance) / step) + 2
                if high >= len(own) - 1:
                    continue
                for candidate in range(peak, high):
                    peak = candidate if own[candidate] > own[peak] else peak
                before, top, after = own[peak - 1], own[peak], own[peak + 1]
                around, dwarfed = own[peak - reach : peak + reach], 0
                for i in range(len(around)):
                    dwarfed += top > _PROMINENCE * around[i]
                if 4 * dwarfed > 3 * len(around) and top > before > 0 and top > after > 0:
                    fall_before, fall_after = np.log(top / before), np.log(top / after)
                    found[k - 1] = step * (
                        peak + 0.5 * (fall_before - fall_after) / (fall_before + fall_after)
                    )
                    strength += top
            if strength > most:
                most = strength
                for k in range(_HARMONICS):
                    lines[row, k] = found[k]
    return lines


@inner
def _smoothed(sums: Floats, counts: Floats, half: int) -> Floats:
    means = running_mean(sums, half)
    for block in range(len(means)):
        means[block] /= counts[block]
    return running_mean(means, half)


@inner
def _across(means: Floats, block: int) -> Any:
    """A smooth curve's samples within one block."""
    low, high = max(block - 1, 0), min(block + 1, len(means) - 1)
    return muladd(load(_RAMP, 0), (means[high] - means[low]) / max(high - low, 1), means[block])


@kernel
def _move_line(bends: Singles, hum: Floats, unit: float, angle: float, half: int) -> None:
    """Fit a sinusoid of slowly changing amplitude and phase, at `angle` radians a sample.

    It is taken from `bends`, and what has those second differences is added to `hum`. Amplitude and phase are
    smoothed over `half` blocks either side, each of which fills the vector lanes.
    """
    n, blocks = len(hum) - 2, len(bends) // WIDTH
    cosine, sine = np.zeros(len(bends), np.float32), np.zeros(len(bends), np.float32)
    for t in range(WIDTH):
        cosine[t], sine[t] = np.cos(angle * t), np.sin(angle * t)
    first_cosine, first_sine = load(cosine, 0), load(sine, 0)
    turn_cosine, turn_sine, c, s = np.cos(angle * WIDTH), np.sin(angle * WIDTH), 1.0, 0.0
    counts, along, across = np.zeros(blocks), np.zeros(blocks), np.zeros(blocks)
    for block in range(blocks):
        store(cosine, block, muladd(first_cosine, c, first_sine * -s))
        store(sine, block, muladd(first_sine, c, first_cosine * s))
        c, s, counts[block] = c * turn_cosine - s * turn_sine, s * turn_cosine + c * turn_sine, WIDTH
    for t in range(len(bends) - n):
        cosine[t], sine[t], counts[0] = 0.0, 0.0, counts[0] - 1

    fit, limit, counts = np.zeros(len(bends), np.float32), np.inf, running_mean(counts, half)
    for _ in range(2):
        for block in range(blocks):
            off = load(bends, block) - load(fit, block)
            tamed = load(fit, block) + select(off > limit, limit, select(-limit > off, -limit, off))
            along[block] = 2 * total(tamed * load(cosine, block))
            across[block] = 2 * total(tamed * load(sine, block))
        along, across = _smoothed(along, counts, half), _smoothed(across, counts, half)
        misfit = broadcast(bends, 0.0)
        for block in range(blocks):
            wave = muladd(
                _across(along, block), load(cosine, block), _across(across, block) * load(sine, block)
            )
            store(fit, block, wave)
            misfit = misfit + magnitude(load(bends, block) - wave)
        limit = _OUTLIER * total(misfit) / n

    twice = 2 * np.cos(angle)
    gain, fit, rest, inside = unit / (twice - 2), fit[len(fit) - n :], bends[len(bends) - n :], hum[1:]
    for t in range(n):
        rest[t] -= fit[t]
        inside[t] += gain * fit[t]
    # The differences lack both end samples; a sinusoid's recurrence supplies them.
    hum[0] += gain * (twice * fit[0] - fit[1])
    hum[-1] += gain * (twice * fit[-1] - fit[-2])


def fit_mains(x: Floats, fs: float, nominal: tuple[float, ...]) -> Floats:
    """The hum along the last axis, for each row at whichever of the `nominal` frequencies has more of it."""
    hum, n = np.zeros(x.shape), x.shape[-1]
    if not nominal or n < 0.5 * fs or fs < 2 * min(nominal):
        return hum
    rows, recent = np.ascontiguousarray(x).reshape(-1, n), min(int(CONTEXT_SECONDS * fs), n - 2)
    bends = np.zeros((len(rows), -(-(n - 2) // WIDTH) * WIDTH), np.float32)
    tapered = np.zeros((len(rows), 1 << recent.bit_length()), np.float32)
    units = _bend(rows, hann(recent), bends, tapered).tolist()
    spectrum: Any = np.fft.rfft(tapered)  # single precision, which its stubs do not say
    lines = _find_lines(spectrum.real**2 + spectrum.imag**2, fs / tapered.shape[1], np.array(nominal, float))
    half = round(_SMOOTHING_SECONDS * fs / WIDTH)
    for own, into, unit, frequencies in zip(bends, hum.reshape(-1, n), units, lines.tolist(), strict=True):
        for hertz in filter(None, frequencies):
            _move_line(own, into, unit, 2 * np.pi * hertz / fs, half)
    return hum
