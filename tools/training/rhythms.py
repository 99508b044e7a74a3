"""Rhythms and shapes that the databases lack: real beats rebuilt, and beats made from nothing."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from streamemd.base.arrays import Floats
from tools.training.chance import either_sign, log_uniform
from tools.training.strips import NONE, QRS, P, Strip, T

_FS = 250.0
_LENGTH = 3000


def oscillation(rng: Generator, count: int, cycles: float, disorder: float) -> Floats:
    """Fibrillation or flutter of about unit size, at `cycles` a sample."""

    def drift() -> Floats:
        knots = rng.standard_normal(int(count * cycles / 1.5) + 2)
        return np.interp(np.linspace(0, len(knots) - 1, count), np.arange(len(knots)), knots)

    phase = 2 * np.pi * (rng.random() + cycles * np.cumsum(1 + 0.25 * disorder * drift()))
    skew, shift = rng.uniform(0, 0.4), rng.uniform(0, 2 * np.pi)
    return (1 + 0.45 * disorder * drift()) * (np.sin(phase) + skew * np.sin(2 * phase + shift))


def rebuilt(rng: Generator, strip: Strip, strength: float) -> Strip:
    """A fully marked strip with each kind of wave resized, and some waves taken out."""
    edges = np.concatenate([[0], np.flatnonzero(np.diff(strip.labels)) + 1, [len(strip.labels) - 1]])
    kinds = strip.labels[edges[:-1]]
    following = np.roll(kinds, -1)
    rest = (kinds == NONE) & (np.roll(kinds, 1) == T)
    gains, stretches = np.ones((2, len(kinds)))
    for kind, gain, stretch in ((P, 0.55, 0.1), (QRS, 0.4, 0.2), (T, 0.6, 0.15)):
        gains[kinds == kind] = np.exp(strength * gain * rng.standard_normal())
        stretches[kinds == kind] = np.exp(strength * stretch * rng.standard_normal())
    stretches[(kinds == NONE) & (np.roll(kinds, 1) == P)] = log_uniform(rng, 0.5, 2.5)
    stretches[(kinds == NONE) & (following == T)] = log_uniform(rng, 0.5, 1.3)
    stretches[rest] = log_uniform(rng, 0.1, 2.5)

    removed = np.zeros(len(kinds), bool)
    chance = rng.random()
    fibrillating = chance < 0.17
    if chance < 0.22:
        removed = kinds == P
    elif chance < 0.47:
        removed = (kinds == P) & (rng.random(len(kinds)) < 0.25)
    elif chance < 0.57:  # P waves that are not conducted
        for at in np.flatnonzero((kinds == QRS) & (rng.random(len(kinds)) < 0.35)):
            removed[at : at + 3] = np.isin(kinds[at : at + 3], (QRS, NONE, T))
    if fibrillating or rng.random() < 0.25:
        stretches[rest] *= np.exp(0.7 * rng.standard_normal(rest.sum())).clip(0, 3)
    if fibrillating:
        stretches[removed] = rng.uniform(0.1, 1, removed.sum())
    gains[removed] = 0

    moved = np.concatenate([[0], np.cumsum(np.diff(edges) * stretches)])
    source = np.interp(np.arange(int(moved[-1])), moved, edges)
    nearest = (source + 0.5).astype(np.int64)
    run = np.append(np.repeat(np.arange(len(kinds)), np.diff(edges)), len(kinds) - 1)
    chords = np.interp(np.arange(len(run)), edges, strip.samples[edges])
    resized = chords + gains[run] * (strip.samples - chords)
    samples = np.interp(source, np.arange(len(run)), resized)
    labels = np.where(removed, NONE, kinds).astype(np.uint8)[run[nearest]]
    if fibrillating:
        flutter = rng.random() < 0.25
        cycles = (rng.uniform(3.7, 5.5) if flutter else rng.uniform(4.5, 9)) / strip.fs
        size = np.ptp(samples) * log_uniform(rng, 0.008, 0.1 if flutter else 0.06)
        samples += size * oscillation(rng, len(samples), cycles, 0.05 if flutter else 1)
    beats = np.interp(strip.beats[~removed[run[strip.beats]]], edges, moved).astype(np.int64)
    return Strip(samples, strip.fs, labels, beats, strip.name)


def _bump(seconds: float, skew: float, power: float) -> Floats:
    return np.sin(np.pi * np.linspace(0, 1, max(round(seconds * _FS), 3), endpoint=False) ** skew) ** power


def _complex(rng: Generator, wide: bool) -> Floats:
    """A QRS of unit height: lines through a few random turning points, rounded off."""
    count = round(_FS * (rng.uniform(0.12, 0.2) if wide else rng.uniform(0.06, 0.115)))
    turns = rng.integers(1, 4 if wide else 5)
    heights = rng.random(turns) ** 2 * (-1.0) ** np.arange(turns) + 0.01
    if wide and rng.random() < 0.4:
        heights = np.abs(heights) + 0.5
    places = np.cumsum(rng.uniform(0.5, 1.5, turns + 1))
    shape = np.interp(np.linspace(0, places[-1], count - 2), [0, *places], [0, *heights, 0])
    shape = ndimage.gaussian_filter1d(np.pad(shape, 1), rng.uniform(0.5, 2.5 if wide else 1.1))
    return either_sign(rng) * shape / np.abs(shape).max()


def invented(rng: Generator) -> Strip:
    """Twelve seconds of a random heart: 28 to 230 a minute, with ectopy, block, pacing and fibrillation."""
    interval = 60 / log_uniform(rng, 28, 230)
    paced = interval > 0.45 and rng.random() < 0.3
    fibrillating, dissociated = (pick := rng.random()) < 0.15, 0.15 <= pick < 0.22 and interval > 0.8
    squeeze = min(interval, 1.2) ** 0.5
    samples, labels = np.zeros(_LENGTH + 1000), np.full(_LENGTH + 1000, NONE, np.uint8)

    def put(at: int, shape: Floats, kind: int | None) -> None:
        samples[at : at + len(shape)] += shape
        if kind is not None:
            labels[at : at + len(shape)] = kind

    def ventricles(wide: bool) -> tuple[Floats, int, Floats]:
        qrs = _complex(rng, wide)
        length = rng.uniform(0.35, 0.45) * squeeze + 0.06 * wide - len(qrs) / _FS
        sign = -np.sign(qrs.sum()) if wide else either_sign(rng, 0.7)
        t_wave = _bump(max(length * rng.uniform(0.6, 0.95), 0.1), rng.uniform(1, 1.6), rng.uniform(1.3, 2.5))
        height = log_uniform(rng, 0.2, 1.1) if wide else log_uniform(rng, 0.08, 2.2)
        return qrs, max(round(length * _FS), len(t_wave)), sign * height * t_wave

    usual = ventricles(paced or (interval > 0.35 and rng.random() < 0.2))
    others = [ventricles(not paced), ventricles(True)]
    other_sizes = [log_uniform(rng, 0.4, 2.5), log_uniform(rng, 0.35, 3.5)]
    p_wave = _bump(rng.uniform(0.08, 0.125) * min(squeeze * 1.2, 1), rng.uniform(0.8, 1.3), rng.uniform(1, 2))
    if peaked := rng.random() < 0.3:
        p_wave = p_wave ** rng.uniform(1, 3)
    p_wave *= either_sign(rng, 0.8) * (log_uniform(rng, 0.15, 0.8) if peaked else log_uniform(rng, 0.05, 0.3))
    lead_in = len(p_wave) + round(_FS * log_uniform(rng, 0.02, 0.15) * min(squeeze, 1) ** 2)
    tail = -rng.uniform(0, 0.15) * np.exp(-np.arange(30) / rng.uniform(1, 8))
    spike = either_sign(rng) * log_uniform(rng, 0.15, 4) * np.concatenate([[1, rng.uniform(-0.7, 0.7)], tail])
    atrial_spike, st_shift = rng.random() < (0.25 if paced else 0.04), rng.normal(0, 0.08)
    ectopy, dropout, no_p = (
        rng.choice([0, 0, 0.15, 0.45]),
        rng.choice([0, 0, 0, 0.3]),
        rng.choice([0, 0, 0.2]),
    )
    jitter = 0.25 if fibrillating else log_uniform(rng, 0.005, 0.08)

    beats, at, ectopic = [], 100, False
    while at < _LENGTH + 200:
        which = rng.integers(2)
        qrs, t_end, t_wave = others[which] if ectopic else usual
        size = (other_sizes[which] if ectopic else 1) * rng.normal(1, 0.06)
        dropped = not ectopic and rng.random() < dropout
        if not (ectopic or fibrillating or dissociated or rng.random() < no_p):
            put(at - lead_in, p_wave, P)
            if atrial_spike:
                put(at - lead_in - 3, 0.4 * spike, None)
        if not dropped:
            put(at, size * qrs, QRS)
            put(at + len(qrs) + t_end - len(t_wave), size * t_wave, T)
            put(at + len(qrs) - 5, st_shift * _bump(t_end / _FS, 0.6, 0.6), None)
            beats.append(at + int(np.average(np.arange(len(qrs)), weights=qrs**4)))
            if paced and not ectopic:
                put(at - 1, spike * rng.uniform(0.6, 1), None)
        wait = interval * np.exp(jitter * rng.standard_normal()) * (1.3 if ectopic else 1)
        ectopic = interval > 0.4 and rng.random() < ectopy
        at += round(_FS * (max(wait * rng.uniform(0.45, 0.8), 0.3) if ectopic else max(wait, 0.25)))
    if fibrillating:
        samples += log_uniform(rng, 0.01, 0.13) * oscillation(rng, len(samples), rng.uniform(4, 9) / _FS, 1)
    if dissociated:
        for at in range(rng.integers(150), _LENGTH + 200, rng.integers(140, 240)):
            put(at, p_wave, None)
            overlap = labels[at : at + len(p_wave)]
            overlap[:] = np.where(overlap == NONE, P, overlap | P)
    kept = slice(200, 200 + _LENGTH)
    return Strip(samples[kept], _FS, labels[kept], np.array(beats, np.int64) - kept.start)
