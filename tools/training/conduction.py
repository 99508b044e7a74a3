"""Real P waves and real QRS-T complexes, cut apart and set to new rhythms: fast, early and blocked.

The marked databases hold few such rhythms. Any atrium may meet any ventricle, which multiplies the patients.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from streamemd.base.arrays import Floats
from tools.training.chance import either_sign, log_uniform
from tools.training.rhythms import oscillation
from tools.training.strips import NONE, P_ON_T, QRS, Labels, P, Strip, T

_FS = 250.0
_SECONDS, _LEAD_IN, _LEAD_OUT = 5.0, 2.0, 3.0
_MARGIN = 6  # samples kept either side of a wave, so that no kink gives its limits away
_MOST_BEATS = 6  # of one strip
_ALIKE = 0.7  # P waves less like one another are mostly noise
_RHYTHMS = {"sinus": 0.27, "early": 0.28, "second degree": 0.1, "complete": 0.12, "fibrillation": 0.23}


class Part(NamedTuple):
    """A wave with its margins, at `_FS`, starting and ending at zero."""

    samples: Floats
    labels: Labels

    def stretched(self, factor: float, start: int = 0) -> "Part":
        """Longer by `factor` from `start` on."""
        count = len(self.samples)
        places = np.concatenate([np.arange(start), np.arange(start, count - 1, 1 / factor)])
        return Part(
            np.interp(places, np.arange(count), self.samples), self.labels[places.round().astype(int)]
        )


class Parts:
    """For each strip, its P waves of unit height, and its complexes with a QRS of unit height."""

    def __init__(self, strips: Sequence[Strip]) -> None:
        self.atria: list[list[Part]] = []
        self.ventricles: list[list[Part]] = []
        for strip in strips:
            waves = list(_waves(strip))
            complexes = [part for kind, part in waves if kind == QRS][:_MOST_BEATS]
            if not complexes:
                continue
            height = np.median([np.ptp(part.samples[part.labels == QRS]) for part in complexes])
            self.ventricles.append([Part(part.samples / height, part.labels) for part in complexes])
            p_waves = [part for kind, part in waves if kind == P][:_MOST_BEATS]
            if len(p_waves) > 1 and _likeness(p_waves) > _ALIKE:
                size = np.median([np.ptp(part.samples) for part in p_waves])
                self.atria.append([Part(part.samples / size, part.labels) for part in p_waves])


def _likeness(parts: list[Part]) -> float:
    """The mean correlation of each with the next."""
    shapes = [signal.resample(part.samples, 32) for part in parts]
    return float(np.diagonal(np.corrcoef(shapes), 1).mean())


def _waves(strip: Strip) -> Iterator[tuple[int, Part]]:
    """Each P wave, and each QRS with its T wave."""
    edges = np.flatnonzero(np.diff(strip.labels)) + 1
    kinds, step = strip.labels[edges].tolist(), strip.fs / _FS
    for n, kind in enumerate(kinds[:-3]):
        if kind == P:
            end = edges[n + 1]
        elif kind == QRS and kinds[n + 1] == T:
            end = edges[n + 2]
        elif kind == QRS and kinds[n + 1] in (NONE, NONE | T) and kinds[n + 2] == T:
            end = edges[n + 3]
        else:
            continue
        places = np.arange(edges[n] - _MARGIN * step, end + _MARGIN * step, step).astype(int)
        if places[0] < 0 or places[-1] >= len(strip.samples) or len(places) < 4 * _MARGIN:
            continue
        samples, labels = strip.samples[places], strip.labels[places]
        labels[:_MARGIN] = labels[-_MARGIN:] = NONE
        if kind == P and QRS in strip.labels[places]:
            samples[-_MARGIN:] = samples[-_MARGIN]
        # The wave's own noise would show where it is.
        samples = np.where(labels == QRS, samples, ndimage.gaussian_filter1d(samples, 1.2, mode="nearest"))
        samples -= np.linspace(samples[:_MARGIN].mean(), samples[-_MARGIN:].mean(), len(samples))
        yield kind, Part(samples * signal.windows.tukey(len(samples), 2 * _MARGIN / len(samples)), labels)


class _Impulse(NamedTuple):
    """Onsets in seconds; None for a chamber that stays still."""

    p: float | None
    qrs: float | None
    is_ectopic: bool = False


def _impulses(rng: Generator, rhythm: str, interval: float, pr: float) -> Iterator[_Impulse]:
    at, jitter, delay, was_early = rng.uniform(0.3, 1.3), log_uniform(rng, 0.005, 0.07), 0.0, False
    blocked, creep, end = (
        rng.uniform(0.3, 1),
        rng.choice([0, rng.uniform(0.02, 0.06)]),
        _LEAD_IN + _SECONDS + 0.5,
    )
    ratio, count, absent = rng.integers(2, 6), 0, rng.choice([0, 0, 0, 0, 0, 0.2, 0.2, 1])
    if rhythm == "complete":
        yield from (_Impulse(None, escape) for escape in np.arange(rng.random(), end, rng.uniform(0.9, 2)))
    while at < end:
        wait, count = interval * np.exp(jitter * rng.standard_normal()), count + 1
        if rhythm == "fibrillation":
            yield _Impulse(None, at)
            wait = max(interval * np.exp(0.23 * rng.standard_normal()), 0.3)
        elif rhythm == "complete" or (rhythm == "second degree" and count % ratio == 0):
            yield _Impulse(at, None)
            delay = 0.0
        else:
            yield _Impulse(None if rhythm == "sinus" and rng.random() < absent else at, at + pr + delay)
            delay += creep * (rhythm == "second degree")
        was_early = rhythm == "early" and not was_early and rng.random() < 0.5
        if was_early:
            is_blocked = rng.random() < blocked
            at += pr + (rng.uniform(0.14, 0.38) if is_blocked else rng.uniform(0.27, 0.55)) * interval**0.5
            yield _Impulse(at, None if is_blocked else at + pr * rng.uniform(0.9, 1.3), is_ectopic=True)
            wait *= rng.uniform(1, 1.25)
        at += wait


def reassembled(rng: Generator, parts: Parts) -> Strip:
    """Five seconds of one patient's ventricles under another's atria."""
    rhythm = str(rng.choice(list(_RHYTHMS), p=list(_RHYTHMS.values())))
    interval = 60 / log_uniform(rng, *((42, 200) if rhythm in ("sinus", "fibrillation") else (50, 115)))
    pace = min(interval / 0.8, 1) ** 0.5
    length = round((_LEAD_IN + _SECONDS + _LEAD_OUT) * _FS)
    samples, labels, is_p = np.zeros(length), np.full(length, NONE, np.uint8), np.zeros(length, bool)

    def atrium(least: float) -> list[Part]:
        size = either_sign(rng, 0.65) * log_uniform(rng, least, 0.3)
        stretch = pace**0.5 * log_uniform(rng, 0.85, 1.15)
        waves = parts.atria[rng.integers(len(parts.atria))]
        return [Part(size * part.samples, part.labels).stretched(stretch) for part in waves]

    # With no QRS to point to it, a tiny P wave cannot be told from noise.
    sinus, ectopic = atrium(0.03 if rhythm == "sinus" else 0.05), atrium(0.07)
    complexes = parts.ventricles[rng.integers(len(parts.ventricles))]
    qt = rng.uniform(0.36, 0.47) * min(interval, 1.3) ** 0.45 * _FS
    usual_qt = np.median([len(part.samples) for part in complexes]) - 2 * _MARGIN
    width = np.median([np.sum(part.labels == QRS) for part in complexes])
    squeeze = float(np.clip((qt - min(width, 25)) / max(usual_qt - width, 20), 0.45, 1.3))
    p_seconds = np.median([np.sum(part.labels == P) for part in sinus]) / _FS
    pr = p_seconds + log_uniform(rng, 0.02, 0.17) * pace**2
    u_wave = np.hanning(round(rng.uniform(0.16, 0.28) * _FS)) * log_uniform(rng, 0.01, 0.1)
    u_wave *= either_sign(rng, 0.8) * (interval > 0.7 and rng.random() < 0.3)
    u_lag, beats = round(rng.uniform(-0.05, 0.02) * _FS) - _MARGIN, []

    for impulse in _impulses(rng, rhythm, interval, pr):
        if impulse.p is not None:
            waves = ectopic if impulse.is_ectopic else sinus
            part, at = waves[rng.integers(len(waves))], round(impulse.p * _FS)
            samples[at : at + len(part.samples)] += part.samples
            is_p[at : at + len(part.samples)] |= part.labels == P
        if impulse.qrs is not None:
            part, at = complexes[rng.integers(len(complexes))], round(impulse.qrs * _FS)
            part = part.stretched(squeeze, int(np.flatnonzero(part.labels == QRS)[-1]))
            end = at + len(part.samples)
            samples[at:end] += part.samples
            samples[end + u_lag : end + u_lag + len(u_wave)] += u_wave
            labels[at:end] = np.where(part.labels == NONE, labels[at:end], part.labels)
            beats.append(at + int(np.abs(part.samples * (part.labels == QRS)).argmax()))
    if rhythm == "fibrillation":
        flutter = rng.random() < 0.2
        cycles = (rng.uniform(3.7, 5.5) if flutter else rng.uniform(4.5, 9)) / _FS
        samples += log_uniform(rng, 0.004, 0.07) * oscillation(rng, length, cycles, 0.05 if flutter else 1)
    for beneath, both in ((NONE, P), (NONE | T, P | P_ON_T), (T, P_ON_T)):
        labels[is_p & (labels == beneath)] = both
    kept = slice(round(_LEAD_IN * _FS), round((_LEAD_IN + _SECONDS) * _FS))
    return Strip(samples[kept], _FS, labels[kept], np.sort(beats).astype(np.int64) - kept.start)
