"""Training examples: a window of a strip, spoilt as a real stream may be, as the network will see it."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from streamemd.base.arrays import Floats, Singles
from streamemd.kernels.network import view_of
from streamemd.kinds.ecg.beats import detector, likeness
from streamemd.kinds.ecg.waves import delineation
from tools.training import rhythms, strips
from tools.training.rhythms import either_sign, log_uniform
from tools.training.strips import ANY, NONE, UNMARKED, Labels, Strip


@dataclass(frozen=True)
class Recipe:
    rate: float
    samples: int
    sources: dict[str, float]  # shares of the examples
    noisy: float  # share that gets noise
    loudest: float  # deviation of the noise over the height of the beats
    stretch: float  # deviation of the logarithm of the speed
    inverted: float
    likeness: bool  # whether the network is also shown the match with the usual QRS


RECIPES = {
    "beats": Recipe(
        detector.RATE,
        detector.CONTEXT,
        dict(
            mitdb=0.43, holters=0.07, cudb=0.05, ludb=0.05, rebuilt=0.13, invented=0.19, vf=0.015, none=0.065
        ),
        noisy=0.55,
        loudest=0.7,
        stretch=0.16,
        inverted=0.4,
        likeness=True,
    ),
    "waves": Recipe(
        delineation.RATE,
        delineation.CONTEXT,
        dict(ludb=0.33, rebuilt=0.39, qtdb=0.04, mitdb=0.1, holters=0.03, invented=0.1, none=0.01),
        noisy=0.35,
        loudest=0.12,
        stretch=0.09,
        inverted=0.2,
        likeness=False,
    ),
}


@dataclass(frozen=True)
class Example:
    values: Singles  # (samples, inputs)
    labels: Labels
    distance: Floats  # to the nearest beat, in seconds
    clarity: Floats  # 1 where the ECG stands clear of noise, 0 where it is drowned or absent


class Examples:
    """An endless, seeded supply."""

    def __init__(self, data: Path, recipe: Recipe, rng: Generator) -> None:
        self._recipe, self._rng = recipe, rng
        self._recent: dict[int, deque[Example]] = {}
        self._noise = strips.read_noise(data)
        # Lead II and a Holter's first lead are what people mostly record alone.
        ludb = [s for s in strips.read_ludb(data) for _ in range(5 if s.name == "ii" else 1)]
        mitdb = [s for s in strips.read_holters(data, "mitdb") for _ in range(4 if s.name == "first" else 1)]
        holters = [*strips.read_holters(data, "qtdb"), *strips.read_holters(data, "cpsc2021")]
        nothing = Strip(np.zeros(4000), 250, np.full(4000, NONE, np.uint8), np.empty(0, np.int64))

        def one_of(pool: list[Strip]) -> Callable[[], Strip]:
            return lambda: pool[rng.integers(len(pool))]

        self._sources = {
            "mitdb": one_of(mitdb),
            "holters": one_of(holters),
            "cudb": one_of(list(strips.read_holters(data, "cudb"))),
            "qtdb": one_of(list(strips.read_qtdb_waves(data))),
            "ludb": one_of(ludb),
            "rebuilt": lambda: rhythms.rebuilt(rng, one_of(ludb)(), rng.random() * 1.3),
            "invented": one_of([rhythms.invented(rng) for _ in range(4000)]),
            "vf": lambda: rhythms.ventricular_fibrillation(rng),
            "none": lambda: nothing,
        }

    def batch(self, size: int) -> list[Example]:
        """Examples of one length; now and then a short one, as at the start of a stream."""
        rng, recipe = self._rng, self._recipe
        count = recipe.samples * (int(rng.integers(1, 4)) if rng.random() < 0.15 else 4) // 4
        # Making an example costs more than learning from it, so each is used about four times.
        recent = self._recent.setdefault(count, deque(maxlen=4000))
        fresh = size if len(recent) < 500 else size // 4
        names = rng.choice(list(recipe.sources), fresh, p=list(recipe.sources.values()))
        recent.extend(self._example(name, count) for name in names)
        return [recent[i] for i in rng.integers(len(recent), size=size)]

    def _example(self, source: str, count: int) -> Example:
        rng, recipe = self._rng, self._recipe
        strip = self._sources[source]()
        spread = recipe.stretch * (0.3 if source in ("invented", "cudb", "vf") else 1)
        fs = strip.fs * np.exp(spread * np.clip(rng.standard_normal(), -2.2, 2.2))
        length = int(count * fs / recipe.rate)
        begin = int(rng.integers(max(len(strip.samples) - length, 0) + 1))
        if strip.anchors is not None and (source == "qtdb" or rng.random() < 0.5):
            begin = strip.anchors[rng.integers(len(strip.anchors))] - rng.integers(length)
            begin = min(max(begin, 0), len(strip.samples) - length)
        taken = np.minimum(np.arange(begin, begin + length), len(strip.samples) - 1)
        sign = either_sign(rng, 1 - recipe.inverted)
        x, labels = sign * strip.samples[taken], strip.labels[taken]
        beats = strip.beats[(strip.beats > begin - fs) & (strip.beats < begin + length + fs)] - begin
        present = np.full(length, source != "none")

        inside = beats[(beats >= 0) & (beats < length)]
        near = np.clip(inside[:, None] + np.arange(-round(0.06 * fs), round(0.06 * fs)), 0, length - 1)
        height = np.sort(np.ptp(x[near], axis=1))[len(inside) // 2] if len(inside) else np.ptp(x)
        height = height or 1.0
        if rng.random() < 0.25:
            x = (x - x.mean()) * np.exp(np.interp(np.arange(length), *self._knots(length, 6, 0.3)))
        if rng.random() < 0.07:  # a pause, or a lead that comes off
            low, high = np.sort(rng.integers(-length // 3, length * 4 // 3, 2)).clip(0, length - 1)
            x[low:high] = np.linspace(x[low], x[high], high - low) if rng.random() < 0.7 else x[low]
            labels[low:high], present[low:high] = NONE, False
            for beat in beats[np.minimum(abs(beats - low), abs(beats - high)) < 0.06 * fs]:
                labels[max(beat - round(0.12 * fs), 0) : max(beat + round(0.12 * fs), 0)] = UNMARKED
            beats = beats[(beats < low) | (beats >= high)]

        noise = self._disturbance(length, fs, always=source == "none")
        level = np.sqrt(ndimage.uniform_filter1d(self._in_band(noise, fs) ** 2, round(fs)).clip(0))
        clarity = present / (1 + (level / 0.1) ** 2)
        if source in ("invented", "rebuilt") or rng.random() < 0.2:
            noise += log_uniform(rng, 0.0005, 0.008) * rng.standard_normal(length)
        x = self._recorded_badly(x / height + noise, fs, empty=source == "none")

        view = view_of(x, fs, recipe.rate)
        values = view.values[:, None]
        if recipe.likeness:
            values = likeness.with_likeness(view, self._usual_qrs(strip, begin, view.step, sign / height))
        values = values[np.clip(np.arange(-count, 0), -len(values), -1)]
        places = length - 1 - view.step * np.arange(count)[::-1]
        nearest = (places + 0.5).astype(np.int64).clip(0)
        distance = np.abs(places[:, None] - np.append(beats, -1e6)).min(axis=1) / fs
        if source != "none" and recipe.loudest < 0.2:
            labels[level > 0.25] = ANY
        return Example(values, labels[nearest], distance, clarity[nearest])

    def _usual_qrs(self, strip: Strip, begin: int, step: float, gain: float) -> Floats | None:
        """What a detector may have learnt by sample `begin`: mostly the truth, else nothing or an error."""
        rng, chance = self._rng, self._rng.random()
        beats = strip.beats[(strip.beats > 0) & (strip.beats < len(strip.samples))]
        if chance < 0.25:
            return None
        if chance < 0.3 or not len(beats):
            strip = self._sources["ludb"]()
            beats, step = strip.beats, strip.fs / self._recipe.rate
            gain = either_sign(rng) * log_uniform(rng, 0.2, 5)
        elif chance < 0.34:
            gain = -gain
        elif chance < 0.39:  # the P or the T wave
            beats = beats + round(strip.fs * rng.choice([-0.16, 0.26]) * rng.uniform(0.7, 1.3))
        last = max(int(np.searchsorted(beats, begin)), 12)
        chosen = rng.choice(beats[max(last - 30, 0) : last], rng.integers(3, 14))
        places = chosen[:, None] + step * (
            likeness.OFFSETS + rng.normal(0, 1.5) + rng.normal(0, 0.3, (len(chosen), 1))
        )
        below = places.astype(np.int64).clip(0, len(strip.samples) - 2)
        share = (places - below).clip(0, 1)
        shape = gain * ((1 - share) * strip.samples[below] + share * strip.samples[below + 1]).mean(axis=0)
        if rng.random() < 0.25:
            shape += log_uniform(rng, 0.005, 0.06) * rng.standard_normal(len(shape)).cumsum()
        return (shape - np.median(shape)) * np.exp(rng.normal(0, 0.7 if rng.random() < 0.1 else 0.12))

    def _knots(self, length: int, count: int, size: float) -> tuple[Floats, Floats]:
        return np.linspace(0, length, count), size * self._rng.standard_normal(count)

    @staticmethod
    def _in_band(x: Floats, fs: float) -> Floats:
        """Roughly the part of `x` that can be taken for a QRS."""
        return ndimage.uniform_filter1d(x, round(0.02 * fs)) - ndimage.uniform_filter1d(x, round(0.2 * fs))

    def _recorded(self, kind: str, length: int) -> Floats:
        rng = self._rng
        channel = self._noise[kind][rng.integers(len(self._noise[kind]))]
        speed = log_uniform(rng, 0.7, 1.5)
        begin = rng.integers(len(channel) - 2 * length)
        piece = np.interp(speed * np.arange(length), np.arange(2 * length), channel[begin:][: 2 * length])
        return either_sign(rng) * (piece - piece.mean())[:: either_sign(rng, 0.8)]

    def _disturbance(self, length: int, fs: float, always: bool) -> Floats:
        """What is added to beats of unit height."""
        rng, recipe = self._rng, self._recipe
        noise, time = np.zeros(length), np.arange(length) / fs
        if always or rng.random() < recipe.noisy:
            kind = rng.choice(5, p=[0.55, 0.21, 0.1, 0.1, 0.04])
            if kind < 2:
                noise = self._recorded(("em", "ma")[kind], length)
                if rng.random() < 0.3:
                    noise = 0.75 * (noise + self._recorded("em", length))
                if rng.random() < 0.4:  # other electrodes, other spectra
                    slow = ndimage.gaussian_filter1d(noise, log_uniform(rng, 0.008, 0.05) * fs)
                    tilted = slow + log_uniform(rng, 0.4, 3) * (noise - slow)
                    noise = tilted * noise.std() / tilted.std()
                if rng.random() < 0.25:  # a tugged electrode jumps one way
                    skewed = np.exp(rng.uniform(0.5, 1.3) * (noise / noise.std()).clip(-2.5, 2.5))
                    noise = either_sign(rng) * (skewed - skewed.mean()) * noise.std() / skewed.std()
            elif kind < 4:
                memory = 0 if kind == 2 else 1 - log_uniform(rng, 0.02, 0.6)
                noise = signal.lfilter([0.7 * (1 - memory**2) ** 0.5], [1, -memory], rng.normal(size=length))
            else:
                noise = np.sin(2 * np.pi * rng.uniform(9, 62) * time)
            noise *= recipe.loudest * log_uniform(rng, 0.05 if kind else 0.12, 1)
            if rng.random() < 0.35:  # a burst
                noise *= 1.3 * (abs(time - rng.uniform(0, time[-1])) < log_uniform(rng, 0.15, 3))
        if rng.random() < 0.3:
            noise += log_uniform(rng, 0.02, 1.5 * recipe.loudest + 0.1) * self._recorded("bw", length)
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
