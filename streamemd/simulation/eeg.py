"""Simulated EEG and its artefacts, for tests and benchmarks."""

import numpy as np

from streamemd.base.arrays import Floats


def shaped_noise(rng: np.random.Generator, length: int, gains: Floats) -> Floats:
    """Noise of deviation 1 whose spectrum follows `gains`."""
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(length)) * gains, length)
    return noise / noise.std()


def synthetic_eeg(seconds: float, fs: float, *, alpha: float = 15, seed: int = 0) -> Floats:
    """One channel in microvolts: a falling spectrum, alpha of the given deviation, and sensor noise."""
    rng, length = np.random.default_rng(seed), round(seconds * fs)
    hertz = np.fft.rfftfreq(length, 1 / fs)
    background = shaped_noise(rng, length, hertz / (0.5 + hertz) / (2 + hertz) / (1 + (hertz / 40) ** 2))
    return (
        15 * background
        + alpha * shaped_noise(rng, length, np.exp(-((hertz - 10) ** 2)))
        + rng.normal(0, 0.5, length)
    )


def blinks(length: int, fs: float, *, height: float = 200, seed: int = 0) -> Floats:
    """A blink every few seconds, each closing faster than it opens."""
    rng, time, found = np.random.default_rng(seed), np.arange(length) / fs, np.zeros(length)
    for at in np.arange(3, length / fs - 2, 4.0):
        corners = at + rng.uniform(0, 1) + rng.uniform(0.8, 1.3) * np.array([0, 0.11, 0.36])
        found += height * rng.uniform(0.7, 1.3) * np.sin(np.pi / 2 * np.interp(time, corners, [0, 1, 0])) ** 2
    return found


def muscle_bursts(length: int, fs: float, *, size: float = 40, seed: int = 0) -> Floats:
    """Noise from 20 Hz up, of deviation `size`, for one second in every four."""
    hertz, phase = np.fft.rfftfreq(length, 1 / fs), np.arange(length) / fs % 4
    gains = hertz**2 / (hertz**2 + 25**2) / (1 + (hertz / 120) ** 2)
    return (
        size
        * shaped_noise(np.random.default_rng(seed), length, gains)
        * np.interp(phase, [2, 2.1, 2.9, 3], [0, 1, 1, 0])
    )
