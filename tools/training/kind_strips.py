"""Stretches of ECG whose beats' kinds are known: recorded, or spliced into rhythms that databases lack."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from numpy.random import Generator
from scipy import signal

import streamemd
from streamemd.base.arrays import Floats, Indices
from tools.training.chance import either_sign, log_uniform
from tools.training.databases import Databases, bridged
from tools.training.kind_rhythms import BEATS, UNKNOWN, N, S, V, rhythm

FS = 250

_KINDS = {
    symbol: kind
    for kind, symbols in ((N, "NLRBejn/"), (S, "AaJS"), (V, "VEr!"), (UNKNOWN, "FfQ?"))
    for symbol in symbols
}
_TIME = np.arange(-75, 130) / FS  # of a single beat
_FROM_QRS = np.interp(_TIME, [-0.12, -0.07], [0, 1])
_BEFORE_QRS = np.interp(_TIME, [-0.3, -0.24], [0, 1]) * (1 - _FROM_QRS)

Draw = Callable[[], Floats]


class Strip(NamedTuple):
    samples: Floats  # one lead, or (leads, samples) for a whole record
    beats: Indices
    kinds: Indices


def read(path: str, annotator: str = "atr") -> Strip:
    record, marks = wfdb.rdrecord(path), wfdb.rdann(path, annotator)
    leads = np.array([bridged(lead) for lead in record.p_signal.T])
    leads = signal.resample_poly(leads - np.median(leads, axis=1)[:, None], FS, round(record.fs), axis=1)
    beats, kinds, episode = [], [], ""
    for sample, symbol, note in zip(marks.sample, marks.symbol, marks.aux_note, strict=True):
        episode = note if symbol == "+" else episode
        if symbol in _KINDS:
            beats.append(min(round(sample * FS / record.fs), leads.shape[1] - 1))
            kinds.append(N if _KINDS[symbol] == S and episode.startswith("(AF") else _KINDS[symbol])
    return Strip(leads, np.array(beats), np.array(kinds))


def _hand_held(path: str) -> Strip:
    """A record of sinus rhythm or atrial fibrillation with no marks: beats of its usual shape are normal."""
    record = wfdb.rdrecord(path)
    lead = signal.resample_poly(bridged(record.p_signal[:, 0]), FS, round(record.fs))
    beats = np.asarray(streamemd.process(lead, FS, delay=5).beats)["r"]
    beats = beats[(beats > FS // 2) & (beats < len(lead) - FS // 2)]
    if not len(beats):
        return Strip(lead, np.array([FS]), np.array([UNKNOWN]))
    complexes = signal.detrend(lead[beats[:, None] + np.arange(-FS // 10, FS // 10)])
    is_usual = np.corrcoef(np.median(complexes, axis=0), complexes)[0, 1:] > 0.8
    return Strip(lead, beats, np.where(is_usual, N, UNKNOWN))


class Strips:
    def __init__(self, databases: Databases, rng: Generator) -> None:
        self._rng = rng
        self._records = [
            read(path)
            for database in ("mitdb", "svdb", "qtdb", "qtdb_excerpts", "cpsc2021")
            for path in databases.for_training(database)
            if Path(f"{path}.atr").exists()
        ]
        odds = np.array([np.sqrt(10 + np.isin(record.kinds, (S, V)).sum()) for record in self._records])
        self._odds = odds / odds.sum()
        # Beats that the next one leaves room for, by kind and record.
        self._whole: dict[int, list[tuple[Strip, Indices]]] = {N: [], V: []}
        for record in self._records:
            has_room = (np.diff(record.beats, append=0) > 0.6 * FS) & (record.beats > FS)
            for kind, pool in self._whole.items():
                if len(beats := record.beats[has_room & (record.kinds == kind)]) >= 10:
                    pool.append((record, beats))
        # Short, but with twelve views of each heart.
        for record in (read(path, "ii") for path in databases.for_training("ludb")):
            self._whole[N].append((record, record.beats[(record.beats > FS) & (record.beats < 9 * FS)]))
        with (databases.folder("cinc2017") / "labels.csv").open() as file:
            labels = {row["record"]: row["label"] for row in csv.DictReader(file)}
        paths = [path for path in databases.for_training("cinc2017") if labels[Path(path).name] in "NA"]
        self._hand_held = [strip for strip in map(_hand_held, paths) if np.mean(strip.kinds == N) > 0.8]

    def hand_held(self) -> Strip:
        return self._hand_held[self._rng.integers(len(self._hand_held))]

    def recorded(self) -> Strip:
        rng = self._rng
        record = self._records[rng.choice(len(self._records), p=self._odds)]
        first = rng.integers(max(len(record.beats) - BEATS, 1))
        beats, kinds = record.beats[first : first + BEATS], record.kinds[first : first + BEATS]
        start = max(beats[0] - FS, 0)
        return Strip(
            self._mixture(record) @ record.samples[:, start : beats[-1] + 2 * FS], beats - start, kinds
        )

    def spliced(self) -> Strip:
        """One heart's normal beats and others' ventricular ones, in a made-up rhythm."""
        rng, pick = self._rng, self._rng.random()
        is_wide, is_paced, is_fibrillating = pick < 0.25, pick < 0.1, rng.random() < 0.35
        normal, atrial = self._source(V if is_wide else N), self._source(N)()
        foci = [self._focus(normal) for _ in range(rng.integers(1, 4))]
        usual = log_uniform(rng, 0.55 if is_wide else 0.38, 0.9 if is_fibrillating else 1.4)
        intervals, kinds = rhythm(rng, usual, is_fibrillating and not is_paced)

        # For a while the shape may be another: the wearer turns over, a bundle branch blocks, a pacemaker
        # steps in, or a slow ventricular focus does.
        spell = rng.choice(["none", "turned", "blocked", "paced", "focus"], p=[0.64, 0.1, 0.06, 0.12, 0.08])
        is_changed = np.cumsum(rng.random(BEATS) < log_uniform(rng, 0.01, 0.08)) % 2 == rng.integers(2)
        is_changed &= (kinds == N) & (spell != "none") & (not is_wide)
        other, other_size = self._source(N if spell == "turned" else V), log_uniform(rng, 0.5, 2)
        if spell == "focus":
            is_changed &= np.abs(np.arange(BEATS) - rng.integers(10, BEATS)) < 15
            kinds[is_changed] = V
        if spell in ("paced", "focus"):
            intervals[is_changed] = min(usual * rng.uniform(0.9 if spell == "focus" else 1, 1.25), 1.3)

        early_p, tracks_p = rng.uniform(-1, 1), rng.random() < 0.4
        spike_at = np.searchsorted(_TIME, -rng.uniform(0.04, 0.1))
        spike, focus, shapes = either_sign(rng) * log_uniform(rng, 0.3, 3), 0, []
        for n, kind in enumerate(kinds):
            if kind == V:
                focus = focus if kinds[n - 1] == V and rng.random() < 0.9 else int(rng.integers(len(foci)))
                shapes.append(foci[focus]() * _FROM_QRS)
                continue
            beat, has_spike = normal(), is_paced or (is_changed[n] and spell == "paced")
            has_p = not is_fibrillating and (tracks_p or not has_spike)
            p_wave = has_p * (early_p if kind == S else 1) * _BEFORE_QRS * (atrial if is_wide else beat)
            if is_changed[n]:
                beat = other_size * (0.6 * beat + 0.4 * other() if spell == "turned" else other())
            shapes.append(beat * _FROM_QRS + p_wave)
            shapes[-1][spike_at] += spike * has_spike
        return Strip(*_laid_out(rng, shapes, intervals, is_fibrillating), kinds)

    def _focus(self, normal: Draw) -> Draw:
        """Draws the beats of one ventricular focus. In some leads they are much like the normal ones."""
        rng, pick = self._rng, self._rng.random()
        source, size, usual = self._source(V), log_uniform(rng, 0.6, 2.5), normal()
        if pick < 0.6:
            size *= either_sign(rng)
            return lambda: size * source()
        if pick < 0.8:
            kinship, sign = rng.uniform(0.3, 0.65), np.sign(usual @ source())
            return lambda: size**0.3 * (kinship * normal() + (1 - kinship) * sign * source())
        slowed = _TIME - (1 - 1 / rng.uniform(1.15, 1.7)) * _TIME.clip(-0.1, 0.1)
        height = -np.sign(usual[np.abs(_TIME) < 0.06].sum()) * rng.uniform(0.1, 0.5)
        t_wave = height * _hump(rng.uniform(0.18, 0.3), rng.uniform(0.05, 0.08))
        return lambda: size**0.4 * (np.interp(slowed, _TIME, normal()) + t_wave)

    def _mixture(self, record: Strip) -> Floats:
        """One of the record's leads or, of two, one that lies between them."""
        rng, leads = self._rng, len(record.samples)
        if leads != 2:
            return np.eye(leads)[rng.integers(leads)]
        angle = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)], p=[0.35, 0.15, 0.5])
        return np.array([np.cos(angle), np.sin(angle)])

    def _source(self, kind: int) -> Draw:
        """Draws single beats of one heart, about 1 high."""
        rng = self._rng
        if rng.random() < 0.3:
            drawn = _drawn_beat(rng, kind)
            return lambda: drawn * rng.normal(1, 0.03)
        record, beats = self._whole[kind][rng.integers(len(self._whole[kind]))]
        places = beats[rng.integers(max(len(beats) - 40, 1)) :][:40, None] + np.round(_TIME * FS).astype(int)
        pool = np.tensordot(self._mixture(record), record.samples[:, places], 1)
        onset = np.searchsorted(_TIME, -0.09)
        level, end = pool[:, onset - 3 : onset + 3].mean(axis=1), pool[:, -8:].mean(axis=1)
        pool -= level[:, None] + np.outer(end - level, np.interp(_TIME, [-0.09, _TIME[-1]], [0, 1]))
        pool *= np.interp(_TIME, [0.42, _TIME[-1]], [1, 0])
        model = pool[0] if kind == V else np.median(pool, axis=0)  # keep to one shape
        pool = pool[
            np.argsort(np.square(pool - model).sum(axis=1))[: len(pool) // (3 if kind == V else 2) + 1]
        ]
        pool /= np.median(np.ptp(pool, axis=1))
        return lambda: pool[rng.integers(len(pool))]


def _hump(centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((_TIME - centre) / width) ** 2)


def _drawn_beat(rng: Generator, kind: int) -> Floats:
    width = rng.uniform(0.12, 0.19) if kind == V else rng.uniform(0.065, 0.12)
    heights = rng.normal(0, [0.15, 0.5, 0.5]) + np.array([0, 1, 0.3 if kind == V else -0.3])
    breadths = width * (rng.uniform(0.11, 0.22, 3) if kind == V else rng.uniform(0.07, 0.14, 3))
    qrs = sum(h * _hump(c * width, b) for h, c, b in zip(heights, (-0.27, 0, 0.25), breadths, strict=True))
    qrs = qrs / np.ptp(qrs)
    t_height = -np.sign(np.sum(qrs)) * rng.uniform(0.15, 0.55) if kind == V else rng.normal(0.15, 0.2)
    p_wave = rng.normal(0.08, 0.06) * _hump(-rng.uniform(0.13, 0.2), 0.02)
    return qrs + p_wave + t_height * _hump(rng.uniform(0.22, 0.32), rng.uniform(0.04, 0.07))


def _laid_out(
    rng: Generator, shapes: list[Floats], intervals: Floats, is_fibrillating: bool
) -> tuple[Floats, Indices]:
    """The lead that these beats make, and their places in it."""
    beats = FS + np.round(np.cumsum(intervals) * FS).astype(np.int64)
    samples = np.zeros(beats[-1] + 2 * FS)
    breathing = 1 + rng.uniform(0, 0.2) * np.sin(beats / FS * rng.uniform(1, 2.5))
    for n, (at, shape) in enumerate(zip(beats, shapes, strict=True)):
        # The T wave comes sooner at a fast rate.
        haste = max(0.62 / max(intervals[max(n - 1, 0) : n + 2]), 1) ** 0.8
        hastened = np.interp(_TIME + (haste - 1) * np.maximum(_TIME - 0.07, 0), _TIME, shape)
        samples[at + round(_TIME[0] * FS) :][: len(shape)] += breathing[n] * hastened
    if is_fibrillating:
        band = signal.butter(2, rng.uniform(4, 7) * np.array([0.8, 1.25]), "band", fs=FS)
        waves = signal.lfilter(*band, rng.standard_normal(len(samples)))
        samples += log_uniform(rng, 0.005, 0.07) * waves / waves.std()
    return samples, beats
