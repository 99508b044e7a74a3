"""How much to keep of each ICEEMDAN mode of what the beat templates leave unexplained.

Two Wiener gains are worked out for each mode and instant, and the smaller is used. The first removes
white noise, everywhere. The second removes muscle and motion noise, whose spectra overlap the ECG's; it
acts only once the lead is plainly noisy, and on slow modes only where a template stands in. Under both,
whatever rises well above a mode's usual level is kept. Modes are known by their measured frequency.
"""

import numpy as np

from ..arrays import Flags, Floats
from ..compiling import kernel
from ..decomposition.envelopes import count_crossings
from ..filters.running import running_power, typical

# A mode's local power counts as signal from these multiples of the noise's on.
_ABOVE_WHITE, _ABOVE_USUAL = 5.0, 8.0

# Powers, as shares of the templates'. What one beat may differ by and still be signal:
_FINE_VARIATION, _FINE_VARIATION_IN_QRS = 0.0012, 0.0045
_SLOW_VARIATION, _ANY_VARIATION = 0.22, 0.016
_NOISY = 0.05  # unexplained power at which that allowance is halved

_SLOW_HZ, _FINE_HZ = 5.7, 100.0  # above which those allowances fall off
_MUSCLE_HZ = 25.0  # outside the QRS, a burst faster than this is muscle
_FLUTTER_HZ = (2.2, 12.0)
_FLUTTER_CAP = 3.0  # noise is broad: power in that band beyond this times all the rest is atrial
_LEAST_GAIN = 0.08
_BURST_SECONDS = 0.2  # either side


@kernel
def shrink(modes: Floats, fs: float, size: float, explained: Floats, in_qrs: Flags) -> Floats:
    """The sum of the modes, each times its gain.

    `size` is the templates' power, and `explained` how far each sample has a template, from 0 to 1.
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

    kept = np.zeros(n)
    calm = size / (1 + (total / (_NOISY * size)) ** 2) if size > 0 else 0.0
    for k in range(count):
        white, fine = whites[k], size / (1 + (hertz[k] / _FINE_HZ) ** 2)
        allowed = calm * (_SLOW_VARIATION / (1 + (hertz[k] / _SLOW_HZ) ** 2) + _ANY_VARIATION)
        wide = running_power(modes[k], int(_BURST_SECONDS * fs))
        for t in range(n):
            between[t] = 0.0 if in_qrs[t] else modes[k, t]
        beside = running_power(between, int(_BURST_SECONDS * fs))
        burst = 0.5 if hertz[k] > _MUSCLE_HZ else 0.0
        for t in range(n):
            signal = fine * (_FINE_VARIATION_IN_QRS if in_qrs[t] else _FINE_VARIATION)
            signal += max(0.7 * local[k, t] + 0.3 * wide[t] - _ABOVE_WHITE * white, 0.0)
            gain = signal / (signal + white) if white > 0 else 1.0
            noise = max(usual[k], burst * (2 * beside[t] if in_qrs[t] else wide[t]))
            if noise > 0:
                signal = allowed + max(local[k, t] - _ABOVE_USUAL * noise, 0.0)
                trust = 1.0 if burst and size > 0 and not in_qrs[t] else explained[t]
                gain = min(gain, 1 - trust * (1 - _LEAST_GAIN) * noise / (signal + noise))
            kept[t] += gain * modes[k, t]
    return kept
