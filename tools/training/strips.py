"""Labelled stretches of one lead, and reading them from the public databases."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray
from scipy import signal

from streamemd.base.arrays import Flags, Floats, Indices
from tools.training.databases import BEAT_SYMBOLS, Databases, bridged

Labels = NDArray[np.uint8]

# A sample's label is the set of classes that it may belong to, so that partial knowledge can be used.
NONE, P, QRS, T = 1, 2, 4, 8
ANY = NONE | P | QRS | T
BEATS_UNKNOWN, FIBRILLATING = 16, 32  # further flags, for the beat network
P_ON_T = 64  # both at once; also allowed wherever P and T both are
UNMARKED = ANY | BEATS_UNKNOWN

_WAVES = {"p": P, "t": T} | dict.fromkeys(BEAT_SYMBOLS, QRS)
_SKIPPED_BEAT = 1.5  # an interval this many times the median may hold a beat that nobody marked


@dataclass(frozen=True)
class Strip:
    samples: Floats
    fs: float
    labels: Labels
    beats: Indices
    name: str = ""  # of the lead
    anchors: Indices | None = None  # places worth showing more often than the rest


def read_ludb(databases: Databases) -> Iterator[Strip]:
    for path in databases.for_training("ludb"):
        record = wfdb.rdrecord(path)
        for lead, samples in zip(record.sig_name, record.p_signal.T, strict=True):
            marks = wfdb.rdann(path, lead)
            beats = marks.sample[np.array(marks.symbol) == "N"]
            if len(beats) < 3:
                continue
            labels = np.full(len(samples), UNMARKED, np.uint8)
            labels[marks.sample[0] : marks.sample[-1]] = NONE
            for wave, onset, offset in _limits(marks):
                labels[onset:offset] = wave
            yield Strip(samples.copy(), record.fs, labels, beats, lead)


def read_qtdb_waves(databases: Databases, database: str) -> Iterator[Strip]:
    """The experts' beats. They marked both leads at once, so the marks hold for mixtures too."""
    for path in databases.for_training(database):
        record, marks = wfdb.rdrecord(path), wfdb.rdann(path, "q1c")
        at, symbols = marks.sample, np.array(marks.symbol)
        beats = at[np.isin(symbols, BEAT_SYMBOLS)]
        labels = np.full(record.sig_len, ANY, np.uint8)
        # Some records have no T marks, and where no P is marked a "U wave" may be one.
        unmarked = NONE | (0 if "t" in symbols else T) | (P if "u" in symbols and "p" not in symbols else 0)
        for before, after in pairwise(beats):
            if after - before < _SKIPPED_BEAT * np.median(np.diff(beats)):
                labels[before:after] = unmarked
        for peak in at[symbols == "t"]:  # few T onsets are marked, and those by no one rule
            labels[max(beats[beats < peak], default=peak) : peak] = NONE | T
        for wave, onset, offset in _limits(marks):
            if wave == T:
                onset = at[(symbols == "t") & (at <= offset)][-1] - round(0.02 * record.fs)
            labels[onset:offset] = wave
        for lead, samples in _with_mixtures(list(record.p_signal.T)):
            yield Strip(samples, record.fs, labels, beats, lead, beats)


def read_holters(databases: Databases, database: str) -> Iterator[Strip]:
    """Long records whose beats and rhythms are labelled: each lead, and their sum and difference."""
    for path in databases.for_training(database):
        if not Path(f"{path}.atr").exists():
            continue
        record, marks = wfdb.rdrecord(path), wfdb.rdann(path, "atr")
        leads = [bridged(lead) for lead in record.p_signal.T]
        symbols = np.array(marks.symbol)
        is_beat = np.isin(symbols, BEAT_SYMBOLS)
        beats = marks.sample[is_beat]
        labels = _holter_labels(leads[0], record.fs, marks, is_beat)
        anchors = _rare_events(marks.sample, symbols)
        for lead, samples in _with_mixtures(leads):
            yield Strip(samples, record.fs, labels, beats, lead, anchors)


def _with_mixtures(leads: list[Floats]) -> Iterator[tuple[str, Floats]]:
    mixtures = [leads[0] + leads[1], leads[0] - leads[1]] if len(leads) == 2 else []
    return zip(("first", "second", "sum", "difference"), leads + mixtures, strict=False)


def _limits(marks: wfdb.Annotation) -> Iterator[tuple[int, int, int]]:
    """Class, onset and offset of each wave. Where a limit is not marked, the peak stands in."""
    symbols, at = ["", *marks.symbol, ""], [0, *marks.sample, 0]
    for i, symbol in enumerate(symbols):
        if symbol in _WAVES:
            yield _WAVES[symbol], at[i - (symbols[i - 1] == "(")], at[i + (symbols[i + 1] == ")")]


def _rare_events(at: Indices, symbols: NDArray[np.str_]) -> Indices:
    """Up to 100 places for each kind of annotation, so that the rare kinds count."""
    kinds = [at[symbols == symbol] for symbol in np.unique(symbols)]
    return np.concatenate([places[:: len(places) // 100 + 1] for places in kinds])


def _holter_labels(lead: Floats, fs: float, marks: wfdb.Annotation, is_beat: Flags) -> Labels:
    """What beat and rhythm labels imply about the waves."""
    symbols = np.array(marks.symbol)
    beats, kinds = marks.sample[is_beat].clip(max=len(lead) - 1), symbols[is_beat]

    def around(places: Indices, begin: float, end: float) -> Indices:
        return np.clip(places[:, None] + np.arange(round(begin * fs), round(end * fs)), 0, len(lead) - 1)

    labels = np.full(len(lead), ANY & ~QRS, np.uint8)
    labels[around(beats, -0.12, 0.14)] = ANY
    sinus = np.ones(len(lead), bool)
    changes = np.flatnonzero(symbols == "+")
    for i, end in zip(changes, [*marks.sample[changes[1:]], len(lead)], strict=False):
        rhythm = marks.aux_note[i].strip("\0")
        sinus[marks.sample[i] : end] = rhythm in ("(N", "(B", "(T")
        if rhythm in ("(AFIB", "(AFL"):
            labels[marks.sample[i] : end] &= ANY & ~P

    intervals = np.diff(beats, prepend=0)
    early = intervals < 0.75 * np.roll(intervals, 1)
    labels[around(beats[(kinds == "V") & early], -0.2, 0)] &= ANY & ~P
    is_conducted = np.isin(kinds, list("NLR")) & sinus[beats] & ~early
    conducted = beats[is_conducted]
    # A blocked P wave would have left a pause, so the T and U waves of a steady rhythm hide none.
    steady = is_conducted & np.roll(is_conducted, 1) & (intervals < 1.15 * np.roll(intervals, 1))
    for beat, interval in zip(beats[steady], intervals[steady], strict=True):
        labels[beat - interval : max(beat - round(0.38 * fs), 0)] &= ANY & ~P
    labels[around(marks.sample[symbols == "x"], -0.014, 0.014)] = P | P_ON_T
    if len(conducted) > 100:
        typical = np.median(np.diff(lead[around(conducted, -0.28, -0.06)]), axis=0).cumsum()
        peaks, shape = signal.find_peaks(typical, prominence=0.04)
        if len(peaks):
            lag = peaks[shape["prominences"].argmax()] / fs - 0.28
            labels[around(conducted, lag - 0.014, lag + 0.014)] = P
    labels[around(beats, -0.012, 0.012)] = QRS
    labels[around(beats[kinds == "V"], -0.03, 0.04)] = QRS

    ends = np.append(marks.sample[symbols == "]"], len(lead))
    for begin in marks.sample[symbols == "["]:
        labels[begin : ends[ends > begin][0]] = UNMARKED & ~P
    return labels
