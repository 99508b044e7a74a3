"""Simulated ECG whose waves and marks are known, and the noises that spoil real ones."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from streamemd.base.arrays import Floats, Indices
from streamemd.base.errors import StreamemdError


@dataclass(frozen=True)
class SyntheticEcg:
    """One lead in mV. Marks are sample indices, one for each beat; -1 where there is no P wave."""

    fs: float
    samples: Floats  # the sum of the three waves, plus atrial fibrillation if any
    p_wave: Floats
    qrs: Floats  # with the pacing spikes
    t_wave: Floats  # with the ST shift
    r: Indices
    qrs_on: Indices
    qrs_off: Indices
    p_on: Indices
    p_peak: Indices
    p_off: Indices
    t_off: Indices
    lone_p: Indices  # rows of onset, peak and offset of the blocked P waves


def synthetic_ecg(
    seconds: float,
    fs: float,
    *,
    heart_rate: float = 70,
    seed: int = 0,
    variation: float = 0.03,
    p_height: float = 0.15,
    r_height: float = 1.0,
    s_depth: float = 0.25,
    t_height: float = 0.3,
    st_shift: float = 0.0,
    st_from: float = 0.0,
    without_p: Collection[int] = (),
    ectopic: Collection[int] = (),
    dropped: Collection[int] = (),
    blocked: Collection[int] = (),
    paced: bool = False,
    atrial_fibrillation: bool = False,
) -> SyntheticEcg:
    """Simulate one noise-free lead. Only beats that fit whole into the recording are drawn.

    Parameters
    ----------
    heart_rate
        Beats a minute, 20 to 250. PR and QT follow it.
    variation
        Relative standard deviation of RR intervals and of beats' heights.
    p_height, r_height, s_depth, t_height
        In mV; a negative value inverts the wave.
    st_shift, st_from
        The ST segment's level in mV, from this time in seconds on.
    without_p, ectopic, dropped
        Numbers of the beats, from 0, that lack a P wave; are early, wide and ventricular; or are left
        out, making a pause. A dropped beat uses up its number but has no marks.
    blocked
        Numbers of the beats of which only the P wave is drawn.
    paced
        Every beat is a pacing spike and a wide complex, with no P wave.
    atrial_fibrillation
        Irregular RR intervals, and fibrillatory waves instead of P waves.
    """
    if not (seconds >= 0 and fs > 0 and 20 <= heart_rate <= 250):
        raise StreamemdError("A simulated ECG needs seconds >= 0, fs > 0 and a heart_rate from 20 to 250.")
    rng = np.random.default_rng(seed)
    length = round(seconds * fs)
    # Averaging a finer grid stands in for a slow recorder's anti-aliasing filter.
    fine = int(np.ceil(250 / fs))
    time = (np.arange(length * fine) - (fine - 1) / 2) / (fs * fine)
    p_wave, qrs, t_wave = waves = np.zeros((3, len(time)))

    def draw(wave: Floats, height: float, *corners: float) -> None:
        """Add a smooth hump through onset, peak (or a plateau's two ends) and offset."""
        inside = slice(*np.searchsorted(time, [corners[0], corners[-1]]))
        rise = np.interp(time[inside], corners, [0, *[1] * (len(corners) - 2), 0])
        wave[inside] += height * np.sin(np.pi / 2 * rise) ** (1.3 if wave is p_wave else 2)

    rr = 60 / heart_rate
    pace = rr ** (0.55 if rr < 1 else 0.3)
    pr, qt = 0.175 * pace, 0.39 * pace
    marks, lone_p = [], []
    due, number = pr + 0.2, 0
    while due + qt + 0.08 < seconds:
        wide = paced or number in ectopic
        at = due - 0.3 * rr if number in ectopic and number > 0 else due
        gain = 1 + variation * np.clip(rng.standard_normal(), -3, 3)
        width = 0.15 if wide else 0.09 * min(1.0, pace) ** 0.3
        on, off = at - 0.45 * width, at + 0.55 * width
        end = on + qt + (0.06 if wide else 0)
        t_peak = off + 0.66 * (end - off)
        p_marks, p_due = np.full(3, np.nan), on - pr * np.array([1, 0.68, 0.38])
        if number in blocked:
            draw(p_wave, gain * p_height, *p_due)
            lone_p.append(p_due)
        elif number not in dropped:
            if wide:
                draw(qrs, -1.3 * gain * r_height, on, at, off)
                draw(t_wave, 0.45 * gain * r_height, off - 0.03, t_peak, end)
            else:
                draw(qrs, -0.1 * gain * r_height, on, on + 0.16 * width, on + 0.32 * width)
                draw(qrs, gain * r_height, at - 0.28 * width, at, at + 0.26 * width)
                draw(qrs, -gain * s_depth, at + 0.08 * width, at + 0.29 * width, off)
                draw(t_wave, gain * t_height, off + 0.15 * (end - off), t_peak, end)
            if paced:
                spike = int(np.searchsorted(time, on))
                qrs[spike : spike + max(1, round(0.002 * fs))] += 1.5
            if at >= st_from:
                draw(t_wave, st_shift, off - 0.25 * width, off, t_peak, end)
            if p_height and not (wide or atrial_fibrillation or number in without_p):
                p_marks = p_due
                draw(p_wave, gain * p_height, *p_marks)
            marks.append([at, on, off, *p_marks, end])
        breathing, chance = np.sin(2 * np.pi * 0.25 * due), np.clip(rng.standard_normal(), -2, 2)
        change = 0.2 * chance if atrial_fibrillation else variation * (breathing + 0.7 * chance)
        due, number = due + rr * max(0.5, 1 + change), number + 1

    p_wave, qrs, t_wave = waves.reshape(3, length, fine).mean(axis=2)
    samples = p_wave + qrs + t_wave
    if atrial_fibrillation:
        samples += 0.03 * _band_noise(rng, length, fs, 5, 8)
    indices = np.nan_to_num(np.round(np.reshape(marks, (-1, 7)) * fs), nan=-1).astype(np.int64)
    r, qrs_on, qrs_off, p_on, p_peak, p_off, t_off = indices.T
    lone = np.round(np.reshape(lone_p, (-1, 3)) * fs).astype(np.int64)
    return SyntheticEcg(
        fs, samples, p_wave, qrs, t_wave, r, qrs_on, qrs_off, p_on, p_peak, p_off, t_off, lone
    )


def ventricular_fibrillation(seconds: float, fs: float, *, seed: int = 0) -> Floats:
    """Simulate coarse fibrillation in mV: a wave near 5 Hz whose height and period wander."""
    rng = np.random.default_rng(seed)
    length = round(seconds * fs)
    return 0.35 * _band_noise(rng, length, fs, 4, 6.5) + 0.08 * _band_noise(rng, length, fs, 1, 14)


def ecg_noise(
    samples: int,
    fs: float,
    *,
    white: float = 0,
    mains: float = 0,
    wander: float = 0,
    muscle: float = 0,
    mains_hz: float = 50,
    seed: int = 0,
) -> Floats:
    """Return this many samples of noise. Each kind's level is its standard deviation in mV."""
    # A generator for each kind, so that one's level does not change another's shape.
    for_white, for_mains, for_wander, for_muscle = np.random.default_rng(seed).spawn(4)
    time = np.arange(samples) / fs
    noise = white * for_white.standard_normal(samples)
    noise += mains * np.sqrt(2) * np.sin(2 * np.pi * (mains_hz * time + for_mains.random()))
    if wander:
        noise += wander * _band_noise(for_wander, samples, fs, 0.05, 0.4)
    if muscle:
        bursts = np.exp(0.6 * _band_noise(for_muscle, samples, fs, 0.1, 1))
        noise += muscle * _unit_power(bursts * _band_noise(for_muscle, samples, fs, 15, 150))
    return noise


def _band_noise(rng: np.random.Generator, length: int, fs: float, low: float, high: float) -> Floats:
    padded = length + round(fs / low) + 1  # long enough to hold the band's slowest wave
    frequency = np.fft.rfftfreq(padded, 1 / fs)
    spectrum = np.fft.rfft(rng.standard_normal(padded)) * ((frequency >= low) & (frequency <= high))
    return _unit_power(np.fft.irfft(spectrum, padded)[:length])


def _unit_power(x: Floats) -> Floats:
    return x / np.sqrt(np.mean(x**2)) if x.any() else x
