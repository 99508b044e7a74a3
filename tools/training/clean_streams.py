"""Stretches of ECG that a cleaner should keep whole, rich in what it might mistake for noise."""

from typing import NamedTuple

import numpy as np
import wfdb
from numpy.random import Generator
from scipy import ndimage, signal

from streamemd.base.arrays import Flags, Floats, Indices
from tools.training import rhythms, strips, unusual_hearts
from tools.training.chance import either_sign, log_uniform, one_of
from tools.training.databases import Databases, bridged
from tools.training.strips import Strip
from tools.training.unusual_hearts import Holter

_RATES = (100, 128, 200, 250, 250, 360, 360, 360, 500, 500, 1000)
_AROUND_UNUSUAL = 1.2  # seconds either side


class Stream(NamedTuple):
    leads: Floats  # as rows
    fs: float
    eventful: (
        Flags  # where the heart may do anything; elsewhere a large surprise is the recording's own noise
    )


class CleanStreams:
    def __init__(self, databases: Databases, rng: Generator) -> None:
        self._rng = rng
        mitdb, svdb = ([Holter(path) for path in databases.for_training(name)] for name in ("mitdb", "svdb"))
        self._holters = one_of(rng, mitdb), one_of(rng, svdb)
        self._shape = one_of(rng, [shape for each in mitdb + svdb for shape in each.ventricular_shapes(rng)])
        self._ludb = one_of(rng, list(strips.read_ludb(databases)))
        names = ("cudb", "cudb_more", "vfdb")
        self._malignant = one_of(rng, [s for n in names for s in unusual_hearts.read_malignant(databases, n)])
        paths = (path for n in ("qtdb", "qtdb_excerpts") for path in databases.for_training(n))
        self._unmarked = one_of(rng, [wfdb.rdrecord(path) for path in paths])

    def draw(self, seconds: float) -> Stream:
        rng, pick, beats = self._rng, self._rng.random(), np.empty(0, np.int64)
        unusual = None
        if pick < 0.7:
            holter = self._holters[pick < 0.28]()
            fs, anchors = holter.fs, holter.unusual if rng.random() < 0.4 else holter.beats
            span = self._span(holter.leads.shape[1], round(seconds * fs), anchors)
            leads, beats = holter.leads[:, span], holter.beats - span.start
            unusual = (holter.unusual - span.start) / fs
            if rng.random() < 0.35:
                leads = rng.standard_normal((2, 2)) @ leads
        elif pick < 0.82:
            record = self._unmarked()
            fs, length = record.fs, round(seconds * record.fs)
            begin = rng.integers(max(record.sig_len - length, 0) + 1)
            leads = np.array([bridged(lead) for lead in record.p_signal[begin : begin + length].T])
        elif pick < 0.88:
            strip = self._malignant()
            span = self._span(len(strip.samples), round(seconds * strip.fs), strip.anchors)
            fs, leads = strip.fs, strip.samples[None, span]
            leads = leads + 1e-3 * rng.standard_normal(leads.shape)
        else:
            strip = rhythms.invented(rng) if pick < 0.94 else rhythms.rebuilt(rng, self._ludb(), rng.random())
            leads, beats = _repeated(strip, seconds)
            fs = strip.fs
        leads = leads[:: either_sign(rng, 0.75)][: 1 + (rng.random() < 0.3)]
        leads = (leads - leads.mean(axis=1, keepdims=True)) * either_sign(rng, 0.7)
        beats, eventful = beats[(beats > fs) & (beats < leads.shape[1] - fs)], np.ones(leads.shape[1], bool)
        if len(beats) >= 12 and rng.random() < 0.3:
            leads = self._with_event(leads, fs, beats)
        elif unusual is not None:
            times = np.arange(len(eventful)) / fs
            before, after = (np.searchsorted(unusual, times + side * _AROUND_UNUSUAL) for side in (-1, 1))
            eventful = before < after
        rate = _RATES[rng.integers(len(_RATES))] if rng.random() < 0.6 else fs
        speed = round(40 * log_uniform(rng, 0.85, 1.25))
        leads = signal.resample_poly(leads, round(40 * rate / fs), speed, axis=1, padtype="line")
        return Stream(leads, rate, eventful[np.arange(leads.shape[1]) * len(eventful) // leads.shape[1]])

    def _span(self, total: int, length: int, anchors: Indices | None) -> slice:
        """One that holds an anchor, late enough for the templates to have formed."""
        rng = self._rng
        at = rng.choice(anchors) if anchors is not None and len(anchors) else rng.integers(total)
        begin = min(max(at - round(rng.uniform(0.3, 0.9) * length), 0), total - length)
        return slice(begin, begin + length)

    def _with_event(self, leads: Floats, fs: float, beats: Indices) -> Floats:
        """With an ST change, flutter waves, a pause with blocked P waves, or a tachycardia."""
        rng, pick, length = self._rng, self._rng.random(), leads.shape[1]
        first, event = rng.integers(len(beats) // 3, len(beats) - 4), np.zeros(length)
        if pick < 0.45:
            change = signal.windows.tukey(round(rng.uniform(0.18, 0.34) * fs), rng.uniform(0.2, 1))
            lasting, after = rng.integers(5, 16), round(rng.uniform(0.02, 0.06) * fs)
            for n, at in enumerate(beats[first:] + after):  # it comes and goes, since its onsets teach most
                event[at : at + len(change)] = change * (n // lasting % 2 == 0)
            event *= log_uniform(rng, 0.04, 0.3)
        elif pick < 0.57:
            event = rhythms.oscillation(rng, length, rng.uniform(3.5, 7) / fs, log_uniform(rng, 0.03, 0.6))
            event *= log_uniform(rng, 0.02, 0.14)
        else:
            last = min(int(first + rng.integers(1, 8)), len(beats) - 1)
            low, high = beats[first] - round(0.07 * fs), beats[last] - round(0.28 * fs)
            if high - low < 0.3 * fs:
                return leads
            for lead in leads:
                lead[low:high] = np.linspace(lead[low], lead[high], high - low)
            if pick > 0.72:
                sinus = self._holters[0]().strips()[0]
                run = unusual_hearts.ventricular_rhythm(rng, self._shape(), sinus)
                wave = np.interp(
                    run.fs / fs * np.arange(high - low), np.arange(len(run.samples)), run.samples
                )
                event[low:high] = log_uniform(rng, 0.4, 1.5) * wave * signal.windows.tukey(high - low, 0.05)
        heights = np.ptp(leads - ndimage.uniform_filter1d(leads, round(fs)), axis=1)
        shares = [either_sign(rng) * (log_uniform(rng, 0.1, 1) if n else 1) for n in range(len(leads))]
        return leads + (0.8 * heights * shares)[:, None] * event


def _repeated(strip: Strip, seconds: float) -> tuple[Floats, Indices]:
    """A short strip from its first beat to its last, over and over."""
    marks = (strip.beats - round(0.1 * strip.fs)).clip(0, len(strip.samples) - 1)
    first, last = marks[[0, -1]] if len(marks) else (0, 0)
    if last - first < 3 * strip.fs:
        first, last = 0, len(strip.samples) - 1
    loop = strip.samples[first:last] - np.linspace(strip.samples[first], strip.samples[last], last - first)
    beats = strip.beats[(strip.beats >= first) & (strip.beats < last)] - first
    repeats = len(loop) * np.arange(int(seconds * strip.fs / len(loop)) + 1)
    return np.resize(loop, (1, round(seconds * strip.fs))), (repeats[:, None] + beats).ravel()
