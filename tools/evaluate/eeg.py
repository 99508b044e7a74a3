"""Pops and steps added to real EEG, and what survives of the EEG itself."""

import sys
from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage, signal

import streamemd
from streamemd.base.arrays import Floats
from tools.evaluate.evaluation import Evaluation
from tools.evaluate.tables import Table, figure

BONN_FS = 173.61
Cleaner = Callable[[Floats, float], Floats]


def _filtered(x: Floats, fs: float, edges: float | tuple[float, float]) -> Floats:
    kind = "bandpass" if isinstance(edges, tuple) else "highpass"
    return signal.sosfiltfilt(signal.butter(4, edges, kind, fs=fs, output="sos"), x, axis=0)


def high_pass(x: Floats, fs: float) -> Floats:
    x = _filtered(x, fs, 0.5)
    for hertz in (50, 60):
        x = signal.filtfilt(*signal.iirnotch(hertz, 30, fs), x)
    return x


def _hampel(x: Floats, fs: float) -> Floats:
    middle = ndimage.median_filter(x, 21)
    outlying = np.abs(x - middle) > 5 * 1.4826 * ndimage.median_filter(np.abs(x - middle), 175)
    return high_pass(np.where(outlying, middle, x), fs)


def ours(x: Floats, fs: float) -> Floats:
    return streamemd.process(x, fs, "eeg").clean


def gain(clean: Cleaner, x: Floats, added: Floats | None, fs: float) -> float:
    """The artefact's power over the error's, above 1 Hz; with no artefact, the signal's."""
    error = clean(x if added is None else x + added, fs) - x
    before, after = (
        _filtered(each, fs, 1.0)[round(3 * fs) : -round(1.5 * fs)]
        for each in (x if added is None else added, error)
    )
    return float(10 * np.log10(np.sum(before**2) / np.sum(after**2)))


def _pops_and_steps(x: Floats, rng: np.random.Generator) -> Floats:
    faults = np.zeros((2, len(x)))
    for at in 600 + 400 * np.arange(8) + rng.integers(100, size=8):
        height = x.std() * rng.choice([-1, 1]) * rng.uniform(10, 40)
        shape = signal.windows.triang(rng.choice([1, 3, 5, 7]))
        faults[0, at : at + len(shape)] = height * shape
        faults[1, at:] += height
    return faults


def _bonn(segments: dict[str, list[Floats]]) -> Table:
    rng, rest = np.random.default_rng(0), segments["O"] + segments["Z"]
    faults = [_pops_and_steps(x, rng) for x in rest]
    cases: dict[str, list[tuple[Floats, Floats | None]]] = {
        "Pops removed": [(x, added[0]) for x, added in zip(rest, faults, strict=True)],
        "Steps removed": [(x, added[1]) for x, added in zip(rest, faults, strict=True)],
        "Resting EEG kept": [(x, None) for x in rest],
        "EEG between seizures kept": [(x, None) for x in segments["N"] + segments["F"]],
        "Seizure EEG kept": [(x, None) for x in segments["S"]],
    }
    rows = []
    for name, group in cases.items():
        gains = [[gain(who, *case, BONN_FS) for case in group] for who in (ours, _hampel, high_pass)]
        rows.append([name, *(f"{np.mean(each):z.1f} ({min(each):z.1f})" for each in gains)])
    return Table("eeg", ["dB: mean (worst)", "streamemd", "Hampel filter", "High-pass"], rows)


def _rhythm(name: str, x: Floats, fs: float, band: tuple[float, float]) -> list[str]:
    before, after = (
        signal.hilbert(_filtered(each, fs, band), axis=0)[round(2 * fs) : -round(2 * fs)]
        for each in (x, ours(x, fs))
    )
    change = 100 * np.abs(after.var(axis=0) / before.var(axis=0) - 1)
    shift = np.abs(np.angle((after * before.conj()).sum(axis=0), deg=True))
    return [name, figure(change.max()), figure(shift.max())]


def tables(run: Evaluation) -> Iterator[Table]:
    segments = {key: [np.loadtxt(path) for path in run.files(f"bonn/{key}*")] for key in "ZONFS"}
    if all(segments.values()):
        yield _bonn(segments)
    rhythms = []
    for path in run.files("eegmmidb/*.edf")[:1]:
        recording = streamemd.read(path)
        rhythms.append(
            _rhythm("Alpha, 8 to 13 Hz, in `eegmmidb`", recording.samples, recording.fs, (8.0, 13.0))
        )
    for path in run.files("sleep_edf/*[pP][sS][gG].edf")[:1]:
        recording = streamemd.read(path)
        rhythms.append(
            _rhythm(
                "Slow waves, 0.5 to 2 Hz, in `sleep_edf`",
                recording.samples[:180_000, :2],
                recording.fs,
                (0.5, 2.0),
            )
        )
    if len(rhythms) < 2 or not all(segments.values()):
        print("eeg: skipped what needs whichever of bonn, eegmmidb and sleep_edf is absent", file=sys.stderr)
    yield Table("eeg-rhythms", ["The worst channel", "Change of power, %", "Phase shift, degrees"], rhythms)
