"""The papers' synthetic signals. Each function returns components, whose sum is what is decomposed."""

import numpy as np
from scipy import integrate, signal

from streamemd.base.arrays import Floats

YANG_RATE = 100.0  # Hz; stated in 4.3.1, and assumed in 3.5.3
DUFFING_RATE = 25.0  # Hz; not stated


def seconds(duration: float, fs: float) -> Floats:
    return np.arange(round(duration * fs) + 1) / fs


def burst_and_tone() -> tuple[Floats, Floats]:
    """Colominas's s1 and s2."""
    n = np.arange(1, 1001)
    burst = np.where((n > 500) & (n <= 750), np.sin(2 * np.pi * 0.255 * (n - 501)), 0.0)
    return burst, np.sin(2 * np.pi * 0.065 * (n - 1))


def atoms_and_warble() -> tuple[Floats, Floats, Floats]:
    """Colominas's x1, x2 and x3. The printed phase of x2 is not real, so only its frequencies are kept."""
    n = np.arange(1, 1001)
    middle, swing = (3 / 32 + 9 / 128) / 2, (3 / 32 - 9 / 128) / 2
    return (
        3 * np.exp(-(((n - 500) / 100) ** 2)) * np.cos(2 * np.pi * 5 / 16 * (n - 1000)),
        np.cos(2 * np.pi * middle * (n - 1000) + swing * 1000 * np.sin(2 * np.pi * n / 1000)),
        np.exp(-(((n - 1000) / 200) ** 2)) * np.cos(2 * np.pi * 7 / 256 * (n - 1000)),
    )


def impulse(length: int, at: int, height: float) -> Floats:
    return height * signal.unit_impulse(length, at)


def triangle(t: Floats, peak: float, height: float, slope: float) -> Floats:
    return height * np.maximum(1 - np.abs((t - peak) * slope / height), 0)


def two_tones() -> tuple[Floats, Floats]:
    """The fast and slow parts of the first simulation in Yang 3.5.3."""
    t = seconds(10, YANG_RATE)[:-1]  # whole cycles, so that 1 Hz is one Fourier bin
    return 0.3 * np.cos(2 * np.pi * 5 * t), np.cos(2 * np.pi * t)


def tone_and_band(seed: int) -> tuple[Floats, Floats]:
    """The same for the second simulation. The band's size is not stated; it has the tone's power."""
    t = seconds(10, YANG_RATE)[:-1]
    tone = 0.6 * np.cos(2 * np.pi * 15 * t)
    passband = signal.butter(4, (4, 6), "bandpass", fs=YANG_RATE, output="sos")
    band = signal.sosfiltfilt(passband, np.random.default_rng(seed).standard_normal(len(t)))
    return tone, band * tone.std() / band.std()


def triangle_and_tone() -> tuple[Floats, Floats]:
    """Yang 4.3.1, with the triangle's rising side corrected to 200 t - 400."""
    t = seconds(5, YANG_RATE)
    return triangle(t, 2.05, 10, 200), np.cos(2 * np.pi * t)


def triangles_and_duffing() -> tuple[Floats, Floats]:
    """Yang 4.3.2, which gives the triangles' heights and slopes. The first two times are from 3.1."""
    t = seconds(200, DUFFING_RATE)

    def motion(time: float, state: Floats) -> tuple[float, float]:
        return state[1], state[0] - state[0] ** 3 + 0.1 * np.cos(2 * np.pi * time / 25)

    wave = integrate.solve_ivp(motion, (0, t[-1]), (1, 1), "DOP853", t, rtol=1e-10, atol=1e-12).y[0]
    return triangle(t, 28, 1.5, 5) + triangle(t, 89, -1.3, 8) + triangle(t, 150, 2.9, 10), wave
