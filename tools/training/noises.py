"""Noise for training: recorded, left over from noisy ECGs, and made up; then warped, filtered and mixed.

A network that hears one recording of noise learns that recording.
"""

from collections.abc import Iterator

import numpy as np
import wfdb
from numpy.random import Generator
from scipy import ndimage, signal

from streamemd.base.arrays import Floats
from tools.training.chance import either_sign, log_uniform
from tools.training.databases import BEAT_SYMBOLS, Databases, bridged
from tools.training.split import NOISE_SAMPLES

_FS = 360  # of all that is kept here
_PIECE_SECONDS = 12
_NOISY = 0.09  # what a template leaves, over the beats' height
_MOST_PIECES = 12  # of one lead
_HIGH_PASS = signal.butter(2, 1, "high", fs=_FS, output="sos")


class Noises:
    """Each kind has about unit deviation above 1 Hz; wander has it as a whole."""

    def __init__(self, databases: Databases, rng: Generator) -> None:
        self._rng = rng
        self._recorded = {
            kind: list(wfdb.rdrecord(str(databases.folder("nstdb") / kind), sampto=NOISE_SAMPLES).p_signal.T)
            for kind in ("bw", "ma", "em")
        }
        muscles = [
            _unit(signal.resample_poly(x - x.mean(), 9, 25))
            for path in databases.for_training("semg_lower_limb")
            for x in map(bridged, wfdb.rdrecord(path).p_signal.T)
        ]
        self._recorded["thigh"] = [np.concatenate([muscles[i] for i in rng.permutation(len(muscles))])]
        left = [piece for name in ("svdb", "mitdb") for piece in _left_by_templates(databases, name)]
        self._recorded["left"] = [np.concatenate([left[i] for i in rng.permutation(len(left))])]
        for kind, channels in self._recorded.items():
            channels[:] = [(x - x.mean()) / x.std() if kind == "bw" else _unit(x) for x in channels]

    def wander(self, length: int, fs: float) -> Floats:
        return self._piece("bw", length, fs)

    def motion(self, length: int, fs: float) -> Floats:
        rng, pick = self._rng, self._rng.random()
        if pick < 0.15:
            return self._jolts(length, fs)
        noise = self._piece("em" if pick < 0.8 else "left", length, fs)
        if rng.random() < 0.25:
            noise = 0.75 * (noise + self._piece("em", length, fs))
        if rng.random() < 0.2:  # a tugged electrode jumps one way
            skewed = np.exp(rng.uniform(0.5, 1.3) * (noise / noise.std()).clip(-2.5, 2.5))
            noise = either_sign(rng) * (skewed - skewed.mean()) * noise.std() / skewed.std()
        return self._tilted(noise, fs)

    def muscle(self, length: int, fs: float) -> Floats:
        kind = ("ma", "ma", "thigh", "thigh", "left")[self._rng.integers(5)]
        return self._tilted(self._piece(kind, length, fs), fs)

    def hiss(self, length: int, fs: float) -> Floats:
        """White, or duller."""
        rng = self._rng
        memory = 0 if rng.random() < 0.6 else 1 - log_uniform(rng, 0.02, 0.6)
        return signal.lfilter([(1 - memory**2) ** 0.5], [1, -memory], rng.standard_normal(length))

    def _piece(self, kind: str, length: int, fs: float) -> Floats:
        rng = self._rng
        channel = self._recorded[kind][rng.integers(len(self._recorded[kind]))]
        places = _FS / fs * log_uniform(rng, 0.7, 1.4) * np.arange(length)
        source = channel[rng.integers(len(channel) - int(places[-1]) - 2) :][: int(places[-1]) + 2]
        piece = np.interp(places, np.arange(len(source)), source)
        return either_sign(rng) * (piece - piece.mean())[:: either_sign(rng, 0.8)]

    def _tilted(self, noise: Floats, fs: float) -> Floats:
        """Other electrodes have other spectra."""
        if self._rng.random() > 0.4:
            return noise
        width = max(round(log_uniform(self._rng, 0.02, 0.12) * fs), 2) | 1
        slow = ndimage.uniform_filter1d(ndimage.uniform_filter1d(noise, width), width)
        tilted = slow + log_uniform(self._rng, 0.4, 3) * (noise - slow)
        return tilted * noise.std() / tilted.std()

    def _jolts(self, length: int, fs: float) -> Floats:
        """Knocks that rise and ebb, at random or with each step of a walk."""
        rng, knocks = self._rng, np.zeros(length)
        count = int(length / fs * 4) + 4
        is_walk = rng.random() < 0.35
        waits = rng.normal(1, 0.06, count) if is_walk else rng.exponential(1, count)
        at = (np.cumsum(waits) - rng.random() * waits[0]) * fs / log_uniform(rng, 0.8, 3.5)
        at = at[at < length].astype(np.int64)
        sizes = np.exp((0.35 if is_walk else 0.7) * rng.standard_normal(len(at)))
        knocks[at] = sizes * (either_sign(rng) if is_walk else rng.choice([-1, 1], len(at)))
        rise = log_uniform(rng, 0.035 if is_walk else 0.012, 0.08)
        for seconds in (rise, rise, log_uniform(rng, 0.06, 0.5)):
            knocks = signal.lfilter([1], [1, -np.exp(-1 / (seconds * fs))], knocks)
        knocks = (knocks - knocks.mean()) / (knocks.std() or 1)
        return 1.2 * knocks + log_uniform(rng, 0.1, 0.6) * self._piece("em", length, fs)


def _unit(x: Floats) -> Floats:
    return (x - x.mean()) / signal.sosfiltfilt(_HIGH_PASS, x).std()


def _left_by_templates(databases: Databases, database: str) -> Iterator[Floats]:
    """The noisiest stretches of sinus rhythm, less the median beat. Every QRS is bridged."""
    for path in databases.for_training(database):
        record, marks = wfdb.rdrecord(path), wfdb.rdann(path, "atr")
        fs, symbols = record.fs, np.array(marks.symbol)
        is_beat = np.isin(symbols, BEAT_SYMBOLS)
        beats, unusual = marks.sample[is_beat], marks.sample[is_beat & (symbols != "N")]
        length, offsets = _PIECE_SECONDS * fs, np.arange(-round(0.22 * fs), round(0.42 * fs))
        beats = beats[(beats > fs) & (beats < record.sig_len - fs)]
        high_pass = signal.butter(2, 0.7, "high", fs=fs, output="sos")
        for lead in record.p_signal.T:
            rest = signal.sosfiltfilt(high_pass, bridged(lead))
            usual = np.median(rest[beats[::4, None] + offsets], axis=0)
            usual -= np.linspace(usual[0], usual[-1], len(usual))
            rest -= np.bincount((beats[:, None] + offsets).ravel(), np.tile(usual, len(beats)), len(rest))
            rest[beats[:, None] + np.arange(-round(0.05 * fs), round(0.05 * fs))] = np.nan
            pieces = bridged(rest)[: len(rest) // length * length].reshape(-1, length)
            sizes = pieces.std(axis=1) / np.ptp(usual)
            sizes[np.minimum(unusual // length, len(sizes) - 1)] = 0
            for index in np.argsort(-sizes)[:_MOST_PIECES]:
                if sizes[index] > _NOISY:
                    piece = signal.resample_poly(pieces[index], _FS, fs)
                    yield _unit(piece * signal.windows.tukey(len(piece), 0.05))
