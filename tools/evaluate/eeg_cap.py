"""Real blinks and clenches added to calm EEG, and epileptic activity that must outlast their removal."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy import signal

import streamemd
from streamemd.base.arrays import Floats, runs
from streamemd.base.montage import position
from streamemd.decomposition.lifting import lift
from streamemd.kinds.eeg.components import Component, artefact_in
from streamemd.simulation.cap import scalp_field
from tools.evaluate.eeg import BONN_FS
from tools.evaluate.evaluation import Evaluation
from tools.evaluate.tables import Table, figure

_FS, _SECONDS, _CALM_SECONDS = 250, 100, 30
_CLENCHED = ("Fp1", "Fp2", "C3", "C4", "T5", "T6", "O1", "O2")
_CLENCH_SECONDS = (8.0, 9.7, 11.3, 13.0, 81.5, 82.8, 84.0)
Cleaner = Callable[[Floats, list[str]], Floats]


def _band(x: Floats, low: float, high: float = 45.0) -> Floats:
    return signal.sosfiltfilt(
        signal.butter(4, (low, high), "band", fs=_FS, output="sos"), x, axis=0, padlen=750
    )


def _decibels(wanted: Floats, error: Floats) -> float:
    scored = slice(_CALM_SECONDS * _FS, -_FS)
    return float(10 * np.log10(np.sum(_band(wanted, 1)[scored] ** 2) / np.sum(_band(error, 1)[scored] ** 2)))


def _resampled(x: Floats, fs: float) -> Floats:
    return signal.resample(x - x.mean(axis=0), round(len(x) * _FS / fs))


def _sites(path: Path, like: list[str]) -> Floats:
    recording = streamemd.read(path)
    places = [position(label) for label in recording.channels]
    return _resampled(recording.samples[:, [places.index(position(label)) for label in like]], recording.fs)


def _blinks(x: Floats) -> list[Floats]:
    """Each has its own course and their common pattern, at a third of this person's size."""
    x = _band(x, 0.1, 15)
    peaks = signal.find_peaks(x[_FS:-_FS, :2].mean(axis=1), height=250, distance=200)[0] + _FS
    cuts = [(x[at - 75 :][:_FS] - x[at - 75]) * signal.windows.tukey(_FS, 0.3)[:, None] for at in peaks]
    pattern = np.linalg.svd(np.concatenate(cuts), full_matrices=False)[2][0]
    return [np.outer(cut @ pattern, pattern) / 3 for cut in cuts]


def _spread(pieces: list[Floats], like: Floats, every: float) -> Floats:
    added = np.zeros(like.shape)
    for n, at in enumerate(range((_CALM_SECONDS + 1) * _FS, len(like) - _FS, round(every * _FS))):
        piece = pieces[n % len(pieces)][: len(like) - at]
        added[at : at + len(piece)] += piece
    return added


def _ours(x: Floats, labels: list[str]) -> Floats:
    return streamemd.process(x, _FS, "eeg", labels=labels, remove="all").clean


def _patched(name: str, stand_in: Any, x: Floats, labels: list[str]) -> Floats:
    with mock.patch(f"streamemd.kinds.eeg.{name}", stand_in):
        return _ours(x, labels)


def _octaves(_: Any, x: Floats, first_number: int) -> tuple[Floats, Floats]:
    filters = [signal.butter(4, hertz, fs=_FS, output="sos") for hertz in (14, 7, 3.5, 1.75)]
    slower = np.array([x, *(signal.sosfiltfilt(each, x) for each in filters)])
    return -np.diff(slower, axis=0), slower[-1]


def _lifted(component: Component, *more: Any) -> Floats:
    course = artefact_in(component._replace(gate=np.ones(len(component.gate))), *more)
    artefact = component.gate * course
    for first, stop in runs(component.gate > 0.3).tolist():
        if 0 < first < stop - 2 and stop < len(course):
            artefact[first:stop] = lift(course, first, stop - 1, 8 / _FS)
    return artefact


def _stand_in(decompose: Any) -> type:
    return type("Modes", (), {"__init__": lambda self, **_: None, "decompose": decompose})


def _asr(x: Floats, labels: list[str]) -> Floats:
    from meegkit.asr import ASR, asr_process
    from meegkit.utils.asr import yulewalk_filter

    x, model, step = _band(x, 0.5, 110).T, ASR(sfreq=_FS, cutoff=20), _FS // 8
    model.fit(x[:, : _CALM_SECONDS * _FS])
    shaped, clean = yulewalk_filter(x, _FS)[0], np.empty(x.shape)
    for at in range(0, x.shape[1], step):
        near = shaped[:, max(at - step, 0) : at + 3 * step]
        cov = near @ near.T / near.shape[1]
        clean[:, at : at + step] = asr_process(
            x[:, at : at + step], None, model.state_, cov, method="euclid"
        )[0].real
    return clean.T


def _ica(x: Floats, labels: list[str]) -> Floats:
    import mne

    with mne.use_log_level("error"):
        raw = mne.io.RawArray(_band(x, 0.5, 110).T, mne.create_info(labels, _FS, "eeg"))
        model = mne.preprocessing.ICA(random_state=0, max_iter=500).fit(raw.copy().filter(1, None))
        eyes = model.find_bads_eog(raw, labels[:2], measure="correlation", threshold=0.7)[0]
        return np.asarray(model.apply(raw, exclude=eyes).get_data().T)


def tables(run: Evaluation) -> Iterator[Table]:
    calm, eyes, jaw = (run.files(name) for name in ("eegmat/*.edf", "eyes/open.edf", "openbci/*.txt"))
    bonn = {key: [np.loadtxt(path) for path in run.files(f"bonn_epileptic/{key}*")[-12:]] for key in "FS"}
    if not (calm and eyes and jaw and all(bonn.values())):
        return run.skip("the scores across channels: they need eegmat, eyes, openbci and bonn_epileptic")
    labels = [label.removeprefix("EEG ") for label in streamemd.read(calm[0], stop=1).channels[:19]]
    people, blinks = (
        [_sites(path, labels)[: _SECONDS * _FS] for path in calm],
        _blinks(_sites(eyes[0], labels)),
    )
    with warnings.catch_warnings(action="ignore"):
        emg = _band(streamemd.read(jaw[0]).samples[:, :8], 15, 110)
    emg = signal.filtfilt(*signal.iirnotch(60, 30, _FS), emg, axis=0)
    clenches = [
        emg[round(at * _FS) :][:400] * signal.windows.tukey(400, 0.2)[:, None] for at in _CLENCH_SECONDS
    ]
    few, focus = [labels.index(label) for label in _CLENCHED], scalp_field(labels, (-0.8, 0.0), 0.45)

    def kept(clean: Cleaner, x: Floats, segments: list[Floats], peak: float) -> float:
        courses = [_resampled(each, BONN_FS) for each in segments]
        pieces = [
            np.outer(each * signal.windows.tukey(len(each), 0.1), focus) * peak / np.abs(each).max()
            for each in courses
        ]
        added = _spread(pieces, x, 24)
        return _decibels(added, clean(x + added, labels) - clean(x, labels) - added)

    def removed(clean: Cleaner, x: Floats, pieces: list[Floats], columns: list[int]) -> float:
        added = _spread(pieces, x[:, columns], 4.13)
        return _decibels(added, clean(x[:, columns] + added, [labels[n] for n in columns]) - x[:, columns])

    def summed(values: list[float]) -> str:
        return f"{figure(float(np.mean(values)))} ({figure(min(values))})"

    every, rows = list(range(len(labels))), []
    for name, clean, package in (
        ("streamemd", _ours, "streamemd"),
        ("ASR", _asr, "meegkit"),
        ("ICA", _ica, "sklearn"),
    ):
        if not find_spec(package):
            run.skip(f"{name}: it needs {package}")
            continue
        with warnings.catch_warnings(action="ignore"):
            scores = [
                [removed(clean, x, blinks, every) for x in people],
                [removed(clean, x, clenches, few) for x in people],
                [_decibels(x, clean(x, labels) - x) for x in people],
                *(
                    [kept(clean, x, bonn[key][4 * n :], peak) for n, x in enumerate(people)]
                    for key, peak in (("F", 200), ("S", 300))
                ),
            ]
        rows.append([name, *map(summed, scores)])
    header = [
        "dB: mean (worst)",
        "Blinks removed",
        "Clenches removed",
        "Calm kept",
        "Spikes kept",
        "Seizure kept",
    ]
    yield Table("eeg-cap", header, rows)

    set_ups: dict[str, Cleaner] = {
        "Whole": _ours,
        "MA-EMD's lift for the gate": partial(_patched, "cap.artefact_in", _lifted),
        "Without ICEEMDAN": partial(_patched, "cap.StreamModes", _stand_in(lambda _, x, n: ((), x))),
        "Octave filters for ICEEMDAN": partial(_patched, "cap.StreamModes", _stand_in(_octaves)),
    }
    alone = [blink[:, :1] for blink in blinks]
    rows = [
        [
            name,
            *(summed([removed(clean, x, *case) for x in people]) for case in ((blinks, every), (alone, [0]))),
        ]
        for name, clean in set_ups.items()
    ]
    yield Table("eeg-stages", ["Blinks removed, dB", "19 channels", "Fp1 alone"], rows)
