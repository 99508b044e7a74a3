"""How much to keep of each ICEEMDAN mode of what the beat templates leave unexplained.

Two Wiener gains are worked out for each mode and instant, and the smaller is used. The first removes
white noise, everywhere. The second removes muscle and motion noise, whose spectra overlap the ECG's; it
acts only once the lead has been plainly noisy for some seconds, and on slow modes only where a template
stands in. Under both, whatever rises well above the noise is kept. Modes are known by their measured
frequency.
"""

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.decomposition.sifting.envelopes import count_crossings
from streamemd.kernels.compiling import inner, kernel
from streamemd.kernels.running import running_mean, running_power, typical

# A mode's local power counts as signal from these multiples of the noise's on.
_ABOVE_WHITE, _ABOVE_USUAL = 5.0, 12.0

# Powers, as shares of the templates'. What one beat may differ by and still be signal:
_FINE_VARIATION, _FINE_VARIATION_IN_QRS = 0.0012, 0.0045
_SLOW_VARIATION, _ANY_VARIATION = 0.22, 0.016
_NOISY = 0.04  # unexplained power at which that allowance is halved

_SLOW_HZ, _FINE_HZ = 5.7, 100.0  # above which those allowances fall off
_MUSCLE_HZ = 17.0  # a burst faster than this is muscle, as far as it lasts
_BURST_OVER_LASTING = 2.2
_FLUTTER_HZ = (2.2, 12.0)
_FLUTTER_CAP = 3.0  # noise is broad: power in that band beyond this times all the rest is atrial
_LEAST_GAIN = 0.08
_BURST_SECONDS, _SLOWEST_GAIN_SECONDS = 0.2, 0.1  # either side


@kernel
def shrink(modes: Floats, fs: float, size: float, trust: Floats, in_qrs: Flags, most_noise: float) -> Floats:
    """The sum of the modes, each times its gain.

    `size` is the templates' power, and `trust` how far each sample has a template, from 0 to 1. Slow noise
    is taken to have no more power than `most_noise`, whatever these modes hold.
    """
    count, n = modes.shape
    hertz, usual, local = np.zeros(count), np.zeros(count), np.zeros((count, n))
    between, density = np.zeros(n), np.inf
    for k in range(count):
        hertz[k] = fs * max(count_crossings(modes[k]), 1) / (2 * n)
        power, clear = running_power(modes[k], int(fs * min(max(0.75 / hertz[k], 0.012), 0.3))), 0
        for t in range(n):
            local[k, t] = between[clear] = power[t]
            clear += not in_qrs[t]
        usual[k] = typical(between[: max(clear, 1)], 1 + n // 200)
        # White noise gives each mode a power in proportion to its frequency (Wu and Huang 2004).
        density = min(density, usual[k] / hertz[k]) if k < 3 else density
    whites, outside, total = np.zeros(count), 0.0, 0.0
    for k in range(count):
        whites[k] = min(density * hertz[k], 1.5 * usual[k])
        # The first gain deals with the white share; counted twice, it would cost real changes.
        usual[k] = max(usual[k] - whites[k], 0.3 * usual[k])
        outside += 0.0 if _FLUTTER_HZ[0] < hertz[k] < _FLUTTER_HZ[1] else usual[k]
    for k in range(count):
        if _FLUTTER_HZ[0] < hertz[k] < _FLUTTER_HZ[1]:
            usual[k] = min(usual[k], _FLUTTER_CAP * outside)
        total += usual[k]

    if total > most_noise:
        for k in range(count):
            usual[k] *= most_noise / total
        total = most_noise

    kept, gains = np.zeros(n), np.zeros(n)
    calm = size / (1 + (total / (_NOISY * size)) ** 2) if size > 0 else 0.0
    for k in range(count):
        white, fine = whites[k], size / (1 + (hertz[k] / _FINE_HZ) ** 2)
        allowed = calm * (_SLOW_VARIATION / (1 + (hertz[k] / _SLOW_HZ) ** 2) + _ANY_VARIATION)
        wide = running_power(modes[k], int(_BURST_SECONDS * fs))
        is_fast = hertz[k] > _MUSCLE_HZ
        bursts = _lasting_power(local[k], int(_BURST_SECONDS * fs)) if is_fast else np.zeros(n)
        for t in range(n):
            signal = fine * (_FINE_VARIATION_IN_QRS if in_qrs[t] else _FINE_VARIATION)
            signal += max(0.7 * local[k, t] + 0.3 * wide[t] - _ABOVE_WHITE * white, 0.0)
            gain = signal / (signal + white) if white > 0 else 1.0
            noise = max(usual[k], _BURST_OVER_LASTING * bursts[t])
            if noise > 0:
                signal = allowed + max(local[k, t] - _ABOVE_USUAL * noise, 0.0)
                sure = 1.0 if is_fast and size > 0 and not in_qrs[t] else trust[t]
                gain = min(gain, 1 - sure * (1 - _LEAST_GAIN) * noise / (signal + noise))
            gains[t] = gain
        # A gain that changed faster than its mode would draw an edge of its own.
        smooth = running_mean(gains, int(fs * min(0.25 / hertz[k], _SLOWEST_GAIN_SECONDS)))
        for t in range(n):
            kept[t] += smooth[t] * modes[k, t]
    return kept


@inner
def _lasting_power(power: Floats, half: int) -> Floats:
    """The power on both sides of each sample, which muscle noise has and a QRS has not.

    It is a mean of fourth roots, so a QRS close by adds little, even one that the detector missed.
    """
    n, roots = len(power), np.zeros(len(power))
    for t in range(n):
        roots[t] = np.sqrt(np.sqrt(power[t]))
    means, lasting, aside = running_mean(roots, half // 2), np.zeros(n), half // 2 + half // 4
    for t in range(n):
        lasting[t] = (means[max(t - aside, 0)] * means[min(t + aside, n - 1)]) ** 2
    return lasting
