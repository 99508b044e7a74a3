"""The gain network: how much of each part of what the templates leave is heart.

Noisy streams go through the real pipeline, which hands over the parts of each window. The gains are then
taught to make those sum to what the templates leave of the stream without its noise.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage, signal
from torch import Tensor
from torch.nn import functional

import streamemd
from streamemd.base.arrays import Flags, Floats, Indices, Singles
from streamemd.filters.drift import fit_drift
from streamemd.kinds.ecg.beats.detector import BeatDetector
from streamemd.kinds.ecg.cleaning import gains
from streamemd.kinds.ecg.cleaning.cleaned import Cleaned, Explained
from streamemd.kinds.ecg.cleaning.cleaner import WANDER_HZ, WANDER_ORDER, LeadCleaner
from streamemd.streaming.spans import Spans
from streamemd.streaming.windows import Window
from tools.training.chance import log_uniform
from tools.training.clean_streams import CleanStreams
from tools.training.databases import Databases
from tools.training.model import Model, Weights, fit, stacked
from tools.training.noises import Noises

_WINDOWS, _STEPS, _BATCH = 110_000, 24_000, 40
_DILATIONS, _WIDTH = (1, 2, 4, 8, 16, 6, 3, 1), 48
_DELAYS = {0.2: 0.015, 0.4: 0.09, 0.8: 0.025, 1.5: 0.84, 3.0: 0.03}  # shares of the streams
_SATURATED = 6.0  # a gain's logit
_POINTS = 128  # samples of a window at which its error is taken
# The error that counts as usual: these shares of the noise's power and of the signal's.
_OF_NOISE, _OF_SIGNAL = 0.12, 6e-4
_TOO_NOISY = 0.03  # a recording's own noise over its power, from which it cannot stand for the truth
_LOSING = 1.5  # how much more it counts to lose part of an event than to leave as much noise
_EVENT, _FAINTEST_EVENT = 8.0, 0.01  # its power: times the recording's own noise, and times the signal's
_BLIND, _MISSED = 0.3, 0.07  # the share of streams in which the detector misses beats, and of their beats


class Lesson(NamedTuple):
    """The parts and their wanted sum are in units of the usual error."""

    inputs: NDArray[np.float16]
    places: Singles  # of the points, among the gains
    parts: Singles
    wanted: Singles
    events: Singles  # from -1 to 1: how far the heart does something new at each point, and which way


class _Seen(NamedTuple):
    inputs: Singles
    parts: Floats  # over the tail
    begin: int  # in the tail
    template: Floats  # from `begin` on, as far as it became final


def train(databases: Databases, rng: Generator, effort: float) -> Weights:
    return learn(lessons(databases, rng, round(effort * _WINDOWS)), rng, round(effort * _STEPS))


def lessons(databases: Databases, rng: Generator, count: int) -> list[Lesson]:
    streams, noises = CleanStreams(databases, rng), Noises(databases, rng)
    made: list[Lesson] = []
    while len(made) < count:
        delay = rng.choice(list(_DELAYS), p=list(_DELAYS.values()))
        leads, fs, eventful = streams.draw(rng.uniform(25, 45) if delay > 0.5 else 20)
        leads /= _above_wander(leads, fs).std(axis=1, keepdims=True) + 1e-12
        noise = _noise(rng, noises, leads.shape, fs)
        powers = _above_wander(noise, fs) ** 2
        with _missing_beats(rng, fs, leads.shape[1]):
            watched = _watch((leads + noise).T, fs, delay)
        for lead, power, seen in zip(leads, powers, watched, strict=True):
            made.extend(_lessons_of(rng, lead, eventful, power, seen, fs))
    return made


def _above_wander(x: Floats, fs: float) -> Floats:
    return signal.sosfiltfilt(signal.butter(2, 0.7, "high", fs=fs, output="sos"), x)


def _noise(rng: Generator, noises: Noises, shape: tuple[int, ...], fs: float) -> Floats:
    """For leads of unit deviation. A second lead may be quiet, as noisy, or share the first's noise."""
    length, time = shape[1], np.arange(shape[1]) / fs

    def one(noisy: float) -> Floats:
        noise = np.zeros(length)
        for _ in range((rng.random() < noisy) * (1 + (rng.random() < 0.25))):
            kind = (noises.motion, noises.muscle, noises.hiss)[rng.choice(3, p=[0.33, 0.42, 0.25])]
            more = kind(length, fs)
            more *= 10 ** (-rng.triangular(-3, 5, 24) / 20) / _above_wander(more, fs).std()
            if rng.random() < 0.2:  # in bursts
                more *= np.sin(2 * np.pi * (time / log_uniform(rng, 4, 40) + rng.random())).clip(0, 0.2) / 0.2
            noise += more
        if rng.random() < 0.15:
            noise += log_uniform(rng, 0.1, 2) * noises.wander(length, fs)
        if rng.random() < 0.08:
            noise += log_uniform(rng, 0.05, 1) * np.sin(2 * np.pi * rng.choice([50.05, 59.9]) * time)
        return noise

    first = one(0.78)
    others = (one(0.4) + (rng.random() < 0.3) * rng.normal(0, 0.6) * first for _ in range(shape[0] - 1))
    return np.array([first, *others])


def _missing_beats(rng: Generator, fs: float, length: int) -> AbstractContextManager[Any]:
    """Makes the detector miss beats now and then, as it will in hearts unlike these."""
    stretch, update = round(0.4 * fs), BeatDetector.update
    seen = rng.random(length // stretch + 1) >= _MISSED * (rng.random() < _BLIND)

    def missing_some(*arguments: Any) -> tuple[Indices, Floats]:
        r, confidence = update(*arguments)
        kept = seen.take(r // stretch, mode="clip")
        return r[kept], confidence[kept]

    return mock.patch.object(BeatDetector, "update", missing_some)


def _watch(x: Floats, fs: float, delay: float) -> list[list[_Seen]]:
    """What each lead's cleaner had before it in each window."""
    seen: dict[LeadCleaner, list[_Seen]] = defaultdict(list)

    def clean(cleaner: LeadCleaner, own: Explained, witness: Explained | None, window: Window) -> Cleaned:
        tail = window.tail(cleaner.past)
        parts, inputs = cleaner.split(own, witness, tail)
        seen[cleaner].append(_Seen(inputs, parts, tail.begin, own.template[window.begin : window.settled]))
        return Cleaned(tail.cut(own.level), own.level, own.template, own.trust)

    with (
        mock.patch.object(LeadCleaner, "clean", clean),
        mock.patch.object(Spans, "settled_in", return_value=[]),  # no time goes on quality
    ):
        streamemd.process(x, fs, delay=delay)
    return list(seen.values())


def _lessons_of(
    rng: Generator, lead: Floats, eventful: Flags, noise: Floats, seen: list[_Seen], fs: float
) -> Iterator[Lesson]:
    """`lead` is the truth, and `noise` the power of what was added to it."""
    template = np.concatenate([window.template for window in seen])
    rest = lead - template
    rest -= fit_drift(rest, WANDER_HZ / fs, WANDER_ORDER)
    power = ndimage.uniform_filter1d(rest**2, round(0.2 * fs))
    own = np.quantile(power, 0.2)
    surprising = ndimage.uniform_filter1d(power, round(fs)) > _TOO_NOISY + 0.15 * noise.mean()
    spoilt = surprising & ~eventful & ndimage.minimum_filter1d(template != 0, round(fs))
    noise = 0.5 * (ndimage.uniform_filter1d(noise, round(4 * fs)) + noise.mean()) + min(own, _TOO_NOISY)
    weights = 1 / np.sqrt(_OF_NOISE * noise + _OF_SIGNAL)
    events = np.sign(rest) * power**2 / (power**2 + (_EVENT * own + _FAINTEST_EVENT) ** 2)
    events *= eventful | ndimage.maximum_filter1d(template == 0, round(0.3 * fs))
    first = 0
    for inputs, parts, begin, final in seen:
        points = rng.integers(len(final), size=_POINTS)
        at = first + points
        places = len(inputs) - 1 - (parts.shape[1] - 1 - begin - points) * gains.RATE / fs
        arrays = places.clip(0), parts[:, begin + points] * weights[at], rest[at] * weights[at], events[at]
        if not spoilt[at].any():
            yield Lesson(inputs.astype(np.float16), *(array.astype(np.float32) for array in arrays))
        first += len(final)


def learn(made: list[Lesson], rng: Generator, steps: int) -> Weights:
    by_length: dict[int, list[Lesson]] = defaultdict(list)
    for lesson in made:
        by_length[len(lesson.inputs)].append(lesson)
    # A batch holds one length. Drawing it through a lesson gives each length its share.
    pools = [pool for lesson in made if len(pool := by_length[len(lesson.inputs)]) >= 4 * _BATCH]
    model = Model(gains.INPUTS, gains.PARTS, _DILATIONS, _WIDTH)

    def next_loss() -> Tensor:
        pool = pools[rng.integers(len(pools))]
        batch = [pool[i] for i in rng.integers(len(pool), size=_BATCH)]
        return _loss(model(stacked(batch, "inputs")), batch)

    fit(model, next_loss, steps)
    return model.weights()


def _loss(logits: Tensor, batch: list[Any]) -> Tensor:
    smooth = torch.cat(
        [
            functional.avg_pool1d(gain, 2 * half + 1, 1, half, count_include_pad=False) if half else gain
            for gain, half in zip(logits.sigmoid().split(1, 1), gains.SMOOTHING, strict=True)
        ],
        1,
    )
    places = stacked(batch, "places")[:, None].expand(-1, gains.PARTS, -1)
    before = places.long().clamp(max=smooth.shape[2] - 2)
    at_points = smooth.gather(2, before).lerp(smooth.gather(2, before + 1), places - before)
    errors = (at_points * stacked(batch, "parts")).sum(1) - stacked(batch, "wanted")
    costs = errors.square() * (1 + _LOSING * (-errors.sign() * stacked(batch, "events")).relu())
    # Gains that saturate early would never learn again.
    saturation = (logits.abs() - _SATURATED).relu().square().mean()
    # Between the mean square, which a few windows would rule, and decibels, which would forgive a lost beat.
    return (1 + costs.mean(1)).sqrt().mean() + 0.01 * saturation
