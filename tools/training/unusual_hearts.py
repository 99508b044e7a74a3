"""Strips of what ordinary records seldom show: ventricular rhythms, faint beats, and a wrong rate."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import wfdb
from numpy.random import Generator
from scipy import ndimage, signal

from streamemd.base.arrays import Floats, Indices
from tools.training.chance import log_uniform
from tools.training.databases import BEAT_SYMBOLS, Databases, bridged
from tools.training.rhythms import oscillation
from tools.training.strips import ANY, BEATS_UNKNOWN, FIBRILLATING, UNMARKED, Strip

WRONG_RATE = 64  # a further flag of a label
_FS, _LENGTH = 250, 3000
_BEFORE, _AFTER = 0.16, 0.5  # seconds of a ventricular beat about its mark
_SHAPES_A_LEAD = 6
_FASTEST_PERIOD, _PERIODIC = 0.21, 0.6  # seconds, and the autocorrelation there, of what may be beats
_NO_BEATS = np.empty(0, np.int64)


class Holter:
    """A two-lead record with its beats, any lead of which can be made by mixing the two."""

    def __init__(self, path: str) -> None:
        record, marks = wfdb.rdrecord(path), wfdb.rdann(path, "atr")
        symbols, self.fs = np.array(marks.symbol), record.fs
        self.leads = np.array([bridged(lead) for lead in record.p_signal.T])
        whole = (marks.sample > self.fs) & (marks.sample < record.sig_len - self.fs)
        self.beats = marks.sample[np.isin(symbols, BEAT_SYMBOLS)]
        self.ventricular = marks.sample[whole & (symbols == "V")]
        intervals = np.diff(self.beats, prepend=0)
        is_uneven = np.abs(np.log(intervals.clip(1) / np.roll(intervals, 1).clip(1))) > 0.15
        self.unusual = np.union1d(self.beats[is_uneven], marks.sample[np.isin(symbols, list("VFEQ!x"))])
        self.has_flutter = "[" in symbols
        self._labels = np.full(record.sig_len, ANY, np.uint8)
        for at, symbol in zip(marks.sample, symbols, strict=True):
            if symbol in "[]":
                self._labels[at:] = UNMARKED | FIBRILLATING if symbol == "[" else ANY
        # Up to 100 places for each kind of annotation, so that the rare kinds count.
        kinds = (marks.sample[symbols == symbol] for symbol in np.unique(symbols))
        self._anchors = np.concatenate([places[:: len(places) // 100 + 1] for places in kinds])

    def strips(self) -> list[Strip]:
        """The first lead comes most often, being what people record alone."""
        first, second = self.leads
        leads = (first, first, first, second, first + second, first - second)
        return [Strip(lead, self.fs, self._labels, self.beats, anchors=self._anchors) for lead in leads]

    def ventricular_shapes(self, rng: Generator) -> Iterator[Floats]:
        """Ventricular beats that no other beat cuts short, at `_FS`, ending level."""
        following = np.append(self.beats, 2**40)[np.searchsorted(self.beats, self.ventricular, "right")]
        alone = self.ventricular[following - self.ventricular > (_AFTER + 0.1) * self.fs]
        offsets = np.arange(-_BEFORE * _FS, _AFTER * _FS) * self.fs / _FS
        for lead in self.leads:
            for at in rng.permutation(alone)[:_SHAPES_A_LEAD]:
                shape = ndimage.map_coordinates(lead[at - self.fs : at + self.fs], [self.fs + offsets])
                shape -= np.linspace(shape[:8].mean(), shape[-8:].mean(), len(shape))
                yield shape * signal.windows.tukey(len(shape), 0.15) / np.ptp(shape)

    def faint(self, rng: Generator) -> Strip:
        """The mixture in which the usual QRS nearly cancels, so that T waves and ectopic beats dwarf it."""
        length = round(_LENGTH * self.fs / _FS)
        places = self.ventricular if len(self.ventricular) and rng.random() < 0.7 else self.beats
        begin = int(np.clip(rng.choice(places) - length // 2, 0, self.leads.shape[1] - length))
        leads, reach = self.leads[:, begin : begin + length], round(0.05 * self.fs)
        beats = self.beats[(self.beats > begin) & (self.beats < begin + length)] - begin
        near = np.clip(np.append(beats, 0)[:, None] + np.arange(-reach, reach + 1), 0, length - 1)
        slopes = np.median(np.diff(leads[:, near]), axis=1)
        weakest, strongest = np.linalg.eigh(slopes @ slopes.T)[1].T
        samples = (weakest + rng.normal(0, 0.2) * strongest) @ leads
        if rng.random() < 0.5:
            swell, own = np.zeros(length), np.arange(-round(0.1 * self.fs), round(0.4 * self.fs))
            for at in self.ventricular[(self.ventricular > begin) & (self.ventricular < begin + length)]:
                swell[np.clip(at - begin + own, 0, length - 1)] = signal.windows.tukey(len(own), 0.3)
            level = np.median(samples)
            samples = level + (samples - level) * (1 + swell * log_uniform(rng, 0.5, 5))
        return Strip(samples, self.fs, np.full(length, ANY, np.uint8), beats)


def ventricular_rhythm(rng: Generator, shape: Floats, sinus: Strip) -> Strip:
    """One ventricular beat, over and over at 35 to 285 a minute; perhaps as a run within `sinus`."""
    interval = log_uniform(rng, 0.21, 0.45) if rng.random() < 0.65 else log_uniform(rng, 0.45, 1.7)
    width = log_uniform(rng, 0.8, 1.3 if interval < 0.4 else 2.4)
    # At a high rate the T wave comes sooner, while the QRS stays as wide.
    hurry = min(width, max(interval * rng.uniform(0.9, 1.4) - 0.13 * width, 0.08) / (_AFTER - 0.07))
    qrs_end = (_BEFORE + 0.07) * _FS
    knots = np.array([0, qrs_end * width, qrs_end * width + (len(shape) - qrs_end) * hurry])
    beat = np.interp(np.interp(np.arange(knots[-1]), knots, [0, qrs_end, len(shape)]), *_numbered(shape))
    jitter, unevenness = log_uniform(rng, 0.005, 0.1), log_uniform(rng, 0.02, 0.2)
    starts = np.cumsum(interval * _FS * np.exp(jitter * rng.standard_normal(int(15 / interval))))
    first, stop = (rng.integers(-1500, 1800), rng.integers(200, 3500)) if rng.random() < 0.4 else (-400, 4000)
    starts = (starts + first).astype(np.int64)
    starts = starts[(starts < min(first + stop, _LENGTH)) & (starts > -400)]

    samples, mark = np.zeros(_LENGTH + 1000), round(_BEFORE * _FS * width)
    for start in starts:
        samples[start + 400 :][: len(beat)] += beat * np.exp(unevenness * rng.standard_normal())
    samples, beats = samples[400:][:_LENGTH], starts + mark
    samples += log_uniform(rng, 0.005, 0.06) * oscillation(rng, _LENGTH, rng.uniform(2, 8) / _FS, 1.5)
    around, others = _excerpt(rng, sinus)
    low, high = (beats[0] - 0.3 * _FS, beats[-1] + 0.6 * _FS) if len(beats) else (0, 0)
    dropped = others[(others >= low) & (others <= high)]
    fade = np.ones(_LENGTH)
    if len(dropped):
        fade[max(dropped[0] - 50, 0) : dropped[-1] + 95] = 0
    samples += log_uniform(rng, 0.25, 2) * around * ndimage.uniform_filter1d(fade, 15)
    every_beat = np.sort(np.concatenate([beats, np.setdiff1d(others, dropped)]))
    return Strip(samples, _FS, np.full(_LENGTH, ANY, np.uint8), every_beat)


def dwarfed_by_ectopy(rng: Generator, shape: Floats, sinus: Strip) -> Strip:
    """Small sinus beats, every second, third or fourth of which gives way to a large early one."""
    samples, beats = _excerpt(rng, sinus)
    ectopic, fade = np.zeros(_LENGTH + 2 * len(shape)), np.ones(_LENGTH)
    earliness, every = rng.uniform(0.55, 0.9), rng.choice([2, 2, 3, 4])
    for n in range(1 + rng.integers(every), len(beats), every):
        fade[max(beats[n] - 50, 0) : beats[n] + 95] = 0
        beats[n] = min(beats[n - 1] + max(round(earliness * (beats[n] - beats[n - 1])), 80), beats[n])
        ectopic[beats[n] :][: len(shape)] += shape * rng.normal(1, 0.06)
    samples *= log_uniform(rng, 0.04, 0.4) * ndimage.uniform_filter1d(fade, 15)
    samples += ectopic[round(_BEFORE * _FS) :][:_LENGTH]
    return Strip(samples, _FS, np.full(_LENGTH, ANY, np.uint8), beats)


def _numbered(x: Floats) -> tuple[Indices, Floats]:
    return np.arange(len(x)), x


def _excerpt(rng: Generator, strip: Strip) -> tuple[Floats, Indices]:
    """Some of a long strip at `_FS`, level and of unit height, and its beats."""
    step = strip.fs / _FS
    length = int(_LENGTH * step) + 1
    begin = rng.integers(len(strip.samples) - length)
    x = np.interp(step * np.arange(_LENGTH), *_numbered(strip.samples[begin : begin + length]))
    x -= ndimage.uniform_filter1d(x, _FS)
    beats = strip.beats[(strip.beats >= begin) & (strip.beats < begin + length)] - begin
    return x / (np.ptp(x) or 1), (beats / step).astype(np.int64)


def simulated_fibrillation(rng: Generator) -> Strip:
    samples = oscillation(rng, _LENGTH, rng.uniform(3.8, 8) / _FS, rng.uniform(0.6, 1.2))
    return Strip(samples, _FS, np.full(_LENGTH, ANY | FIBRILLATING, np.uint8), _NO_BEATS)


def read_malignant(databases: Databases, database: str) -> Iterator[Strip]:
    """Records with fibrillation or flutter, anchored on it. Some mark only rhythms, and no beats."""
    for path in databases.for_training(database):
        record, marks = wfdb.rdrecord(path), wfdb.rdann(path, "atr")
        beats = marks.sample[np.isin(marks.symbol, BEAT_SYMBOLS)]
        rhythms = np.zeros(record.sig_len, "U5")
        for at, symbol, note in zip(marks.sample, marks.symbol, marks.aux_note, strict=True):
            if symbol in "[]" or (symbol == "+" and not len(beats)):
                rhythms[at:] = {"[": "(VF", "]": ""}.get(symbol, note.strip("\0"))
        fibrillating = np.char.startswith(rhythms, "(VF")
        anchors = np.flatnonzero(fibrillating | (rhythms == "(VT"))[:: record.fs]
        for lead in map(bridged, record.p_signal.T):
            labels = np.full(record.sig_len, ANY if len(beats) else UNMARKED, np.uint8)
            # Flutter may be read as beats or not.
            labels[fibrillating] = (ANY | FIBRILLATING | BEATS_UNKNOWN * _is_periodic(lead))[fibrillating]
            if len(anchors):
                yield Strip(lead, record.fs, labels, beats, anchors=anchors)


def _is_periodic(lead: Floats) -> Indices:
    """1 where the lead repeats itself at a rate that a heart can beat at, judged 3 s at a time."""
    length = 3 * _FS
    pieces = np.resize(lead - ndimage.uniform_filter1d(lead, _FS), (len(lead) // length + 1, length))
    lags = np.fft.irfft(np.abs(np.fft.rfft(pieces, 2 * length)) ** 2)[:, : _FS + 1]
    period = 25 + lags[:, 25:].argmax(axis=1)
    periodic = (period >= _FASTEST_PERIOD * _FS) & (lags[:, 25:].max(axis=1) > _PERIODIC * lags[:, 0])
    return np.repeat(periodic.astype(np.int64), length)[: len(lead)]


def at_wrong_rate(rng: Generator, strip: Strip) -> Strip:
    """As if `fs` or the species were wrong: 340 to 900 beats a minute, or a heart four times too slow."""
    usual = 60 * strip.fs / np.median(np.diff(strip.beats))
    pace = log_uniform(rng, 340, 900) / usual if rng.random() < 0.7 else log_uniform(rng, 0.17, 0.28)
    length = int(7 * strip.fs * pace)
    samples = strip.samples[rng.integers(len(strip.samples) - length) :][:length]
    flags = ANY | WRONG_RATE | BEATS_UNKNOWN * (pace < 1)
    return replace(
        strip,
        samples=samples,
        fs=strip.fs * pace,
        labels=np.full(length, flags, np.uint8),
        beats=_NO_BEATS,
        anchors=None,
    )
