"""Training examples: a window of a strip, spoilt as a real stream may be, as a network will see it."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from streamemd.base.arrays import Floats, Singles
from streamemd.kernels.network import View, view_of
from tools.training.chance import either_sign, log_uniform
from tools.training.noises import Noises
from tools.training.strips import ANY, NONE, UNMARKED, Labels, Strip

NO_HEART = Strip(np.zeros(4000), 250, np.full(4000, NONE, np.uint8), np.empty(0, np.int64))


class Source(NamedTuple):
    share: float  # of the examples, against the other sources' shares
    draw: Callable[[], Strip]
    stretch: float  # deviation of the logarithm of the speed
    anchored: float = 0.5  # the share of its examples that show one of the strip's anchors
    is_made_up: bool = False  # and so needs a recorder's hiss


class Window(NamedTuple):
    """What an example is made from."""

    view: View
    strip: Strip
    begin: int  # in the strip
    gain: float  # from the strip's units to the view's
    lead: Floats  # that the view is of
    fs: float


def lead_alone(window: Window) -> Singles:
    return window.view.values[:, None]


@dataclass(frozen=True)
class Recipe:
    rate: float
    samples: int
    noisy: float  # share that gets noise
    loudest: float  # deviation of the noise over the height of the beats
    inverted: float
    drowned: float = np.inf  # the noise's level from which the waves are unknown
    inputs: Callable[[Window], Singles] = lead_alone


@dataclass(frozen=True)
class Example:
    values: Singles  # (samples, inputs)
    labels: Labels
    since: Floats  # the nearest beat, in seconds; negative before it
    clarity: Floats  # 1 where the ECG stands clear of noise, 0 where it is drowned or absent


class Examples:
    """An endless, seeded supply."""

    def __init__(self, sources: list[Source], noises: Noises, recipe: Recipe, rng: Generator) -> None:
        self._sources, self._noises, self._recipe, self._rng = sources, noises, recipe, rng
        shares = np.array([source.share for source in sources])
        self._shares = shares / shares.sum()
        self._recent: dict[int, deque[Example]] = {}

    def batch(self, size: int) -> list[Example]:
        """Examples of one length; now and then a short one, as at the start of a stream."""
        rng, recipe = self._rng, self._recipe
        count = recipe.samples * (int(rng.integers(1, 4)) if rng.random() < 0.15 else 4) // 4
        # Making an example costs more than learning from it, so each is used about four times.
        recent = self._recent.setdefault(count, deque(maxlen=4000))
        fresh = rng.choice(len(self._sources), size if len(recent) < 500 else size // 4, p=self._shares)
        recent.extend(self._example(self._sources[index], count) for index in fresh)
        return [recent[i] for i in rng.integers(len(recent), size=size)]

    def _example(self, source: Source, count: int) -> Example:
        rng, recipe, strip = self._rng, self._recipe, source.draw()
        has_heart = strip is not NO_HEART
        fs = strip.fs * np.exp(source.stretch * min(max(rng.standard_normal(), -2.2), 2.2))
        length = int(count * fs / recipe.rate)
        begin = int(rng.integers(max(len(strip.samples) - length, 0) + 1))
        if strip.anchors is not None and rng.random() < source.anchored:
            begin = strip.anchors[rng.integers(len(strip.anchors))] - rng.integers(length)
            begin = max(min(begin, len(strip.samples) - length), 0)
        taken = np.minimum(np.arange(begin, begin + length), len(strip.samples) - 1)
        sign = either_sign(rng, 1 - recipe.inverted)
        x, labels = sign * strip.samples[taken], strip.labels[taken]
        beats = strip.beats[slice(*np.searchsorted(strip.beats, [begin - fs, begin + length + fs]))] - begin
        present = np.full(length, has_heart)

        inside = beats[(beats >= 0) & (beats < length)]
        near = np.clip(inside[:, None] + np.arange(-round(0.06 * fs), round(0.06 * fs)), 0, length - 1)
        height = np.sort(np.ptp(x[near], axis=1))[len(inside) // 2] if len(inside) else np.ptp(x)
        height = height or 1.0
        if rng.random() < 0.25:
            swell = np.interp(np.arange(length), np.linspace(0, length, 6), 0.3 * rng.standard_normal(6))
            x = (x - x.mean()) * np.exp(swell)
        if rng.random() < 0.07:  # a pause, or a lead that comes off
            low, high = np.sort(rng.integers(-length // 3, length * 4 // 3, 2)).clip(0, length - 1)
            x[low:high] = np.linspace(x[low], x[high], high - low) if rng.random() < 0.7 else x[low]
            labels[low:high], present[low:high] = NONE, False
            for beat in beats[np.minimum(abs(beats - low), abs(beats - high)) < 0.06 * fs]:
                labels[max(beat - round(0.12 * fs), 0) : max(beat + round(0.12 * fs), 0)] = UNMARKED
            beats = beats[(beats < low) | (beats >= high)]

        noise = self._disturbance(length, fs, always=not has_heart)
        level = np.sqrt(ndimage.uniform_filter1d(_in_band(noise, fs) ** 2, round(fs)).clip(0))
        clarity = present / (1 + (level / 0.1) ** 2)
        if source.is_made_up or rng.random() < 0.2:
            noise += log_uniform(rng, 0.0005, 0.008) * rng.standard_normal(length)
        x = self._recorded_badly(x / height + noise, fs, empty=not has_heart)

        view = view_of(x, fs, recipe.rate)
        values = recipe.inputs(Window(view, strip, begin, sign / height, x, fs))
        values = values[np.clip(np.arange(-count, 0), -len(values), -1)]
        places = length - 1 - view.step * np.arange(count)[::-1]
        nearest = (places + 0.5).astype(np.int64).clip(0)
        marks = np.concatenate([[-1e6], beats])
        since = (places - marks[np.searchsorted((marks[1:] + marks[:-1]) / 2, places)]) / fs
        if has_heart:
            labels[level > recipe.drowned] = ANY
        return Example(values, labels[nearest], since, clarity[nearest])

    def _disturbance(self, length: int, fs: float, always: bool) -> Floats:
        """What is added to beats of unit height."""
        rng, recipe, noises = self._rng, self._recipe, self._noises
        noise, time = np.zeros(length), np.arange(length) / fs
        if always or rng.random() < recipe.noisy:
            pick = rng.random()
            if pick < 0.58:
                noise = noises.motion(length, fs)
            elif pick < 0.83:
                noise = noises.muscle(length, fs)
            elif pick < 0.97:
                noise = 0.7 * noises.hiss(length, fs)
            else:
                noise = np.sin(2 * np.pi * rng.uniform(9, 62) * time)
            noise = noise * recipe.loudest * log_uniform(rng, 0.12 if pick < 0.58 else 0.05, 1)
            if rng.random() < 0.3:  # a burst
                noise *= 1.3 * (abs(time - rng.uniform(0, time[-1])) < log_uniform(rng, 0.15, 3))
        if rng.random() < 0.3:
            noise += log_uniform(rng, 0.02, 1.5 * recipe.loudest + 0.1) * noises.wander(length, fs)
        if rng.random() < 0.06:  # electrode pops
            for since in time - rng.uniform(0, time[-1], (rng.integers(1, 4), 1)):
                decay = rng.choice([0.004, 0.15, 0.5, 30])
                size = either_sign(rng) * log_uniform(rng, 0.2, 8)
                noise += size * (since >= 0) * np.exp(-np.abs(since) / decay)
        return noise

    def _recorded_badly(self, x: Floats, fs: float, empty: bool) -> Floats:
        """Filters, low rates, coarse steps, clipping and lost packets."""
        rng, index = self._rng, np.arange(len(x))
        if rng.random() < 0.08:
            memory = np.exp(-2 * np.pi * log_uniform(rng, 0.3, 3) / fs)
            x = signal.lfilter([1, -1], [1, -memory], x - x[0])
        if rng.random() < 0.08:
            x = ndimage.gaussian_filter1d(x, rng.uniform(0.003, 0.01) * fs)
        if rng.random() < 0.1:
            step = fs / log_uniform(rng, 48, 130)
            smooth = ndimage.gaussian_filter1d(x, 0.4 * step) if rng.random() < 0.5 else x
            coarse = np.arange(0, len(x), step)
            x = np.interp(index, coarse, np.interp(coarse, index, smooth))
        if rng.random() < (0.3 if empty else 0.05):
            step = x.std() * log_uniform(rng, 0.5, 5) + 1e-9 if empty else log_uniform(rng, 0.005, 0.04)
            x = np.round(x / step + rng.random()) * step
        if rng.random() < 0.03:
            x = np.clip(x, *np.median(x) + rng.uniform(0.3, 0.9, 2) * [-1, 1])
        if rng.random() < 0.1:
            packet = round(rng.choice([0.02, 0.02, 0.04]) * fs)
            kept = (rng.random(len(x) // packet + 1) > rng.uniform(0.01, 0.06))[index // packet]
            x = np.interp(index, index[kept], x[kept])
        return x


def _in_band(x: Floats, fs: float) -> Floats:
    """Roughly the part of `x` that can be taken for a QRS."""
    return ndimage.uniform_filter1d(x, round(0.02 * fs)) - ndimage.uniform_filter1d(x, round(0.2 * fs))
