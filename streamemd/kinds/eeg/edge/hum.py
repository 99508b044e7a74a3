"""Power-line interference at the edge. The windows find its lines, and their phase is followed here."""

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.base.tapers import hann
from streamemd.streaming.settings import Settings

_HARMONICS, _NEAR_HZ = 8, 2.0
_LEAST_SHARE = 1e-4  # of a channel's hum; less is leakage from another line
_HELD_WINDOWS = 6  # a weak line is not found in every window
_FOLLOWING_SECONDS = 0.3
_OUTLIER = 5.0  # times the median misfit, so that a pop or a spike does not ring


class EdgeHum:
    def __init__(self, settings: Settings) -> None:
        self._fs = settings.fs
        lines = {base * k for base in settings.mains for k in range(1, _HARMONICS + 1)}
        self._nominal = np.array(sorted(line for line in lines if line < settings.fs / 2))
        self._angles = 2 * np.pi * self._nominal / settings.fs  # radians a sample
        self._held = np.zeros((settings.channels, len(self._nominal)), np.int64)
        self._phasors = np.zeros(self._held.shape, np.complex128)  # at the first pending sample

    def learn(self, hum: Floats) -> None:
        """Take the hum that a window fitted."""
        self._held = np.maximum(self._held - 1, 0)
        if not hum.any():
            return
        length = 2 << hum.shape[1].bit_length()
        power = np.abs(np.fft.rfft(hum * hann(hum.shape[1]), length)) ** 2
        hertz, least = np.fft.rfftfreq(length, 1 / self._fs), _LEAST_SHARE * power.sum(axis=1)
        for line, nominal in enumerate(self._nominal):
            near = np.abs(hertz - nominal) < _NEAR_HZ
            if (found := power[:, near].sum(axis=1) > least).any():
                self._held[found, line] = _HELD_WINDOWS
                weights = power[:, near][found].sum(axis=0) ** 2
                self._angles[line] = 2 * np.pi * (weights @ hertz[near]) / weights.sum() / self._fs

    def follow(self, x: Floats, lost: Flags, new: int, due: int) -> Floats:
        """The hum in the pending samples, of which the last `new` have not been seen before."""
        if not (self._held.any() or self._phasors.any()):
            return np.zeros(x.shape)
        waves = np.exp(1j * self._angles[:, None] * np.arange(x.shape[1]))
        if new := min(new, x.shape[1] - 1):
            # Differences are free of offset and drift.
            misfit = np.diff(x - (self._phasors @ waves).real) * ~(lost[:, 1:] | lost[:, :-1])
            middle = misfit.shape[1] // 2
            limit = _OUTLIER * np.partition(np.abs(misfit), middle)[:, middle, None]
            seen = np.clip(misfit[:, -new:], -limit, limit) @ waves[:, -new:].conj().T
            pace = 1 / (_FOLLOWING_SECONDS * self._fs)
            followed = self._phasors + 2 * pace * seen / (1 - np.exp(-1j * self._angles))
            self._phasors = np.where(self._held > 0, followed, self._phasors * (1 - pace) ** new)
        hum = (self._phasors @ waves).real
        self._phasors *= np.exp(1j * self._angles * due)
        return np.where((x == x[:, :1]).all(axis=1, keepdims=True), 0.0, hum)  # a stuck channel has none
