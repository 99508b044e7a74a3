"""Muscle noise and blinks, taken out of the ICEEMDAN modes in which they lie."""

import numpy as np

from streamemd.base.arrays import Floats, runs
from streamemd.decomposition.stream_modes import StreamModes, mean_frequencies
from streamemd.kernels.numerics import quantile
from streamemd.kernels.running import running_mean
from streamemd.kinds.despiking.baseline import Baseline
from streamemd.kinds.despiking.faults import Fault
from streamemd.streaming.history import History
from streamemd.streaming.settings import Settings
from streamemd.streaming.windows import Window

_CONTEXT_SECONDS = 3.0  # to learn what is calm
_MUSCLE_HZ = 16.0
_BURST_SECONDS = 0.1  # either side
_CALM, _ALLOWED = 0.25, 2.0  # the quantile of a mode's power that is brain, and how far it may rise
_FALL = 0.5  # the most power that a fast mode has, against the next slower one: EEG spectra fall
_BLINK_HZ = 7.0
_BLINK_DEVIATIONS = 4.5
_BLINK_SECONDS = (0.1, 0.9)
_BLINK_FOOT = 0.15  # of its height


class ArtefactRemover:
    """Serves one channel."""

    def __init__(self, settings: Settings, baseline: Baseline) -> None:
        self._fs, self._wanted, self._baseline = settings.fs, settings.remove, baseline
        self._modes = StreamModes(noise=0.7, siftings=3, seed=settings.seed)
        self._blinks = History()

    def remove(self, level: Floats, window: Window, ensemble: int) -> tuple[Floats, list[Fault]]:
        fs, tail, blinks = self._fs, window.tail(round(_CONTEXT_SECONDS * self._fs)), []
        self._modes.ensemble = ensemble
        modes, _ = self._modes.decompose(tail.cut(level), tail.first_number)
        hertz, clean = fs * mean_frequencies(modes), level.copy()
        if "blinks" in self._wanted:
            in_tail = find_blinks(slow_part(tail.cut(level), modes, hertz), fs) if len(modes) else []
            blinks, lifted = [blink.moved(tail.offset) for blink in in_tail], np.zeros(len(level))
            for blink in blinks:
                lifted[blink.first : blink.stop] = blink.shape
            # The baseline was fitted with the blinks in, so what they added to it goes too.
            lifted = self._blinks.extend(window, lifted[window.begin :])
            clean = level - lifted + self._baseline.fit(lifted, window, ensemble=0)
        if "muscle" in self._wanted:
            clean[tail.offset :] -= muscle_noise(modes, hertz, fs)
        return clean, blinks


def muscle_noise(modes: Floats, hertz: Floats, fs: float) -> Floats:
    """The share of each fast mode by which it exceeds what brain activity explains."""
    noise, ceiling = np.zeros(modes.shape[1]), np.inf
    for mode, frequency in zip(modes[::-1], hertz[::-1], strict=True):
        power = running_mean(mode**2, round(_BURST_SECONDS * fs))
        brain = _ALLOWED * quantile(power, _CALM)
        if frequency > _MUSCLE_HZ and brain > 0:
            brain = min(brain, ceiling)
            noise += mode * (1 - brain / np.maximum(power, brain))
        ceiling = _FALL * brain if frequency > _BLINK_HZ and brain > 0 else np.inf
    return noise


def find_blinks(slow: Floats, fs: float) -> list[Fault]:
    """Tall, brief humps in the sum of the slow modes, each measured from the chord between its feet."""
    level = slow - quantile(slow, 0.5)
    blinks: list[Fault] = []
    for first, stop in runs(np.abs(level) > _BLINK_DEVIATIONS * 1.48 * quantile(np.abs(level), 0.5)):
        peak = first + int(np.abs(level[first:stop]).argmax())
        upright = level / level[peak]
        left, right = peak, peak
        while left > 0 and (upright[left] > 2 * _BLINK_FOOT or upright[left - 1] < upright[left] > 0):
            left -= 1
        while right < len(level) - 1 and (
            upright[right] > 2 * _BLINK_FOOT or upright[right + 1] < upright[right] > 0
        ):
            right += 1
        if (
            left
            and _BLINK_SECONDS[0] <= (right - left) / fs <= _BLINK_SECONDS[1]
            and not (blinks and left < blinks[-1].stop)
        ):
            # A blink still under way at the newest sample has only its left foot.
            far = level[right] if right < len(level) - 1 else level[left]
            shape = level[left : right + 1] - np.linspace(level[left], far, right + 1 - left)
            blinks.append(Fault(left, right + 1, shape[peak - left], False, shape))
    return blinks


def slow_part(x: Floats, modes: Floats, hertz: Floats) -> Floats:
    return x - np.clip(hertz / _BLINK_HZ * 2 - 1.5, 0, 1) @ modes
