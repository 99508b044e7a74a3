"""Colominas, Schlotthauer and Torres (2014), section 4."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import wfdb
from scipy import signal
from scipy.io import wavfile

from streamemd import Decomposition, ceemdan, eemd, emd, iceemdan, metrics, read
from streamemd.base.arrays import Floats
from tools.papers.drawing import GREY, panels, save, table
from tools.papers.signals import atoms_and_warble, burst_and_tone

METHODS: dict[str, Callable[..., Decomposition]] = {
    "EMD": lambda x, **_: emd(x),
    "EEMD": eemd,
    "Complementary EEMD": partial(eemd, complementary=True),
    "CEEMDAN": ceemdan,
    "ICEEMDAN": iceemdan,
}
_SIZES = (50, 100, 200, 400, 800)
_SEEDS = 10
_MEASURES = ("Mode 1 energy, 11-490", "Mode 1 energy, 761-990", "RRSE s1", "RRSE s2", "Reconstruction RMSE")
_BONN_RATE = 173.61


def _closest(component: Floats, d: Decomposition) -> tuple[float, int]:
    """The RRSE and the number of the part nearest to a component; the residue counts as the last."""
    errors = np.linalg.norm(np.vstack([d.modes, d.residue]) - component, axis=1) / np.linalg.norm(component)
    return float(errors.min()), int(errors.argmin()) + 1


def _measure(method: Callable[..., Decomposition], size: int, seed: int) -> list[float]:
    burst, tone = burst_and_tone()
    d = method(burst + tone, ensemble=size, seed=seed)
    quiet = [float(np.mean(d.modes[0, span] ** 2)) for span in (slice(10, 490), slice(760, 990))]
    whole = d.modes.sum(axis=0) + d.residue
    return [*quiet, _closest(burst, d)[0], _closest(tone, d)[0], metrics.rmse(burst + tone, whole)]


def ensembles(path: Path) -> None:
    """Figures 3 to 5: residual noise and errors against the ensemble's size."""
    figure, axes = panels(1, len(_MEASURES), 2.8)
    rows = [["EMD", "", *_measure(METHODS["EMD"], 0, 0)]]
    for name, method in list(METHODS.items())[1:]:
        runs = np.array([[_measure(method, size, seed) for size in _SIZES] for seed in range(_SEEDS)])
        means = runs.mean(axis=0)
        rows += [[name, size, *row] for size, row in zip(_SIZES, means, strict=True)]
        for axis, title, values in zip(axes, _MEASURES, means.T, strict=True):
            axis.loglog(_SIZES, values, "o-", label=name)
            axis.set(title=title, xlabel="Noise realisations")
            axis.set_xticks(_SIZES, _SIZES)
            axis.set_xticks([], minor=True)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    table(f"First signal, mean of {_SEEDS} seeds", ["Method", "Ensemble size", *_MEASURES], rows)
    save(figure, path)


def modes(path: Path) -> None:
    """Figures 2 and 7: both signals by all five methods."""
    figure, axes = panels(8, len(METHODS), 6.5, sharex=True, sharey="row")
    for letter, components, block in (("s", burst_and_tone(), axes[:4]), ("x", atoms_and_warble(), axes[4:])):
        rows = []
        for (name, method), column in zip(METHODS.items(), block.T, strict=True):
            x = np.sum(components, axis=0)
            d = method(x, ensemble=50)
            found = [_closest(each, d) for each in components]
            rows.append([name, len(d.modes), *(f"{error:.3f} (mode {k})" for error, k in found)])
            first = np.vstack([d.modes, np.zeros((3, len(x)))])[:3]
            for axis, part in zip(column, [*first, d.modes[3:].sum(axis=0) + d.residue], strict=True):
                axis.plot(part, "k", linewidth=0.4)
            column[0].set_title(f"{letter}: {name}")
        for axis, label in zip(block[:, 0], ("Mode 1", "Mode 2", "Mode 3", "The rest"), strict=True):
            reach = max(1.1, *np.abs(axis.get_ylim()))
            axis.set(ylabel=label, ylim=(-reach, reach))
        header = ["Method", "Modes", *(f"RRSE {letter}{k + 1}" for k in range(len(components)))]
        table(f"Signal {letter}, 50 noise realisations, seed 0", header, rows)
    figure.supxlabel("Sample")
    save(figure, path)


def _glottal(wav: Path) -> tuple[Floats, float]:
    rate, samples = wavfile.read(wav)
    return signal.resample_poly(samples / np.abs(samples).max(), 20_000, rate), 20_000.0  # Keele's rate


def _fibrillation(header: Path) -> tuple[Floats, float]:
    """Eight seconds either side of the annotated onset."""
    recording, marks = read(header), wfdb.rdann(str(header.with_suffix("")), "atr")
    onset, reach = marks.sample[marks.symbol.index("[")], round(8 * recording.fs)
    return recording.samples[onset - reach : onset + reach, 0], recording.fs


def recordings(path: Path, egg: Path, ecg: Path, between: Path, seizure: Path) -> None:
    """Figures 8 to 15, on other recordings of the same kinds."""
    eeg = np.concatenate([np.loadtxt(between)[-1500:], np.loadtxt(seizure)[:1500]])
    figure, axes = panels(4, 1, 6)

    def show(row: int, x: Floats, fs: float, d: Decomposition, k: int, title: str) -> None:
        axes[row].plot(np.arange(len(x)) / fs, x, color=GREY)
        axes[row].plot(np.arange(len(x)) / fs, d.modes[k], "C3", linewidth=0.6)
        axes[row].set_title(f"{title}: signal (grey) and mode {k + 1} (red)")

    x, fs = _glottal(egg)
    d = iceemdan(x)
    shares = d.modes.var(axis=1) / d.modes.var(axis=1).sum()
    hertz = np.abs(np.fft.rfft(d.modes)).argmax(axis=1) * fs / len(x)
    numbers = range(1, len(d.modes) + 1)
    table("Electroglottogram", ["Mode", *numbers], [["Share of power", *shares], ["Peak, Hz", *hertz]])
    show(0, x, fs, d, int(shares.argmax()), "Electroglottogram")

    for title, (x, fs), shown in (
        ("ECG, fibrillating from the middle", _fibrillation(ecg), {1: 1, 2: 3}),
        ("EEG, between seizures and then in one", (eeg, _BONN_RATE), {3: 0}),
    ):
        d = iceemdan(x)
        before, after = (half.var(axis=1) for half in np.split(d.modes[:7], 2, axis=1))
        rows = [["RMS after over before", *np.sqrt(after / before)], ["Share after", *after / after.sum()]]
        table(title, ["Mode", *range(1, len(after) + 1)], rows)
        for row, k in shown.items():
            show(row, x, fs, d, k, title)
    figure.supxlabel("Seconds")
    save(figure, path)
