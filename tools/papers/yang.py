"""Yang (2020): the simulations of chapters 3 and 4, and the step of chapter 6."""

from itertools import product
from pathlib import Path

import numpy as np
from scipy import signal

from streamemd import Decomposition, emd, hilbert, ma_emd, mama_emd, metrics, remove_steps, upemd
from streamemd.base.arrays import Floats
from tools.papers import signals
from tools.papers.drawing import GREY, SIX_SHADES, panels, save, table
from tools.papers.signals import DUFFING_RATE, YANG_RATE, impulse

_SIFTINGS = 10
_NOISY_RATE = 30.0
_PPG_RATE = 100.0


def _mode(d: Decomposition, number: int) -> Floats:
    """Counted from 1, as Yang does; zero if the decomposition ended sooner."""
    return d.modes[number - 1] if number <= len(d.modes) else np.zeros_like(d.residue)


def _split(fast: Floats, slow: Floats, at: int, height: float, band: tuple[float, float]) -> list[float]:
    plain = fast + slow
    x = plain + impulse(len(plain), at, height)
    both = emd(x, siftings=_SIFTINGS, max_modes=3), ma_emd(x, max_modes=3)
    indices = [metrics.mode_splitting_index(slow, _mode(d, 3), YANG_RATE, band) for d in both]
    return [*indices, metrics.new_extrema(plain, x), metrics.new_extrema(plain, x, spikes=[at])]


def splitting(path: Path) -> None:
    """3.5.3: mode splitting and new extrema against the spike's height."""
    figure, axes = panels(1, 4, 2.6)
    tones = [(*signals.two_tones(), at) for at in range(500, 521)]
    bands = [(*signals.tone_and_band(seed), 500 + seed) for seed in range(20)]
    for title, cases, heights, band, pair in (
        ("Two tones", tones, (3, 10, 30, 100), (0.95, 1.05), axes[:2]),
        ("Tone and band", bands, range(1, 52, 5), (4, 6), axes[2:]),
    ):
        means = np.array([np.mean([_split(*case, h, band) for case in cases], axis=0) for h in heights]).T
        names = [f"{measure}, {method}" for measure in ("MSI", "NE") for method in ("EMD", "MA-EMD")]
        rows = [[name, *row] for name, row in zip(names, means, strict=True)]
        table(f"{title}, mean of {len(cases)} runs", ["Spike height", *heights], rows)
        for axis, label, values in zip(
            pair, ("MSI of mode 3", "New extrema"), np.split(means, 2), strict=True
        ):
            axis.plot(heights, values.T, "o-", label=["EMD", "MA-EMD"])
            axis.set(title=title, xlabel="Spike height", ylabel=label)
    axes[0].legend()
    save(figure, path)


def _in_noise(tone: Floats, snr: float, height: float, seed: int) -> list[tuple[float, float]]:
    def masked(y: Floats) -> Decomposition:
        return upemd(y, _NOISY_RATE, frequencies=(8.7, 4.3, 2.1), amplitudes=1.4, max_modes=5)

    at = round(5.6 * _NOISY_RATE)
    x = tone + impulse(len(tone), at, height)
    x += tone.std() * 10 ** (-snr / 20) * np.random.default_rng(seed).standard_normal(len(x))
    spike = mama_emd(x, _NOISY_RATE, spikes=[(at, at)], frequency=7, amplitude=0.4, max_modes=1)
    return [
        (
            metrics.mode_splitting_index(tone, _mode(d, 5), _NOISY_RATE, (0.95, 1.05)),
            metrics.rmse(tone, _mode(d, 4)) ** 2,
        )
        for d in (emd(x, siftings=_SIFTINGS, max_modes=5), masked(x), masked(spike.residue))
    ]


def noise(path: Path) -> None:
    """3.5.4: a tone, a spike and white noise, by EMD, UPEMD, and MA-EMD followed by UPEMD."""
    tone = np.cos(2 * np.pi * signals.seconds(10, _NOISY_RATE)[:-1])
    ratios, rows = (20, 15, 10, 5, 0, -5), []
    figure, axes = panels(1, 2, 3.2)
    for height, style in ((3, "o:"), (13, "o--"), (23, "o-")):
        runs = np.array([[_in_noise(tone, snr, height, seed) for snr in ratios] for seed in range(100)])
        for k, name in enumerate(("EMD", "UPEMD", "MA-EMD")):
            means = runs[:, :, k].mean(axis=0)
            rows.append([name, height, *(f"{index:.3f} / {error:.3f}" for index, error in means)])
            for axis, title, values in zip(axes, ("MSI of mode 5", "MSE of mode 4"), means.T, strict=True):
                axis.plot(ratios, values, style, color=f"C{k}", label=f"{name}, height {height}")
                axis.set(title=title, xlabel="SNR, dB")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    table("MSI / MSE, mean of 100 seeds", ["Method", "Height", *(f"{snr} dB" for snr in ratios)], rows)
    save(figure, path)


def mask(path: Path) -> None:
    """4.3.1: which masks separate a triangle from a tone, and how the automatic one does."""
    spike, tone = signals.triangle_and_tone()
    x, t, inner = spike + tone, np.arange(len(tone)) / YANG_RATE, slice(50, -50)

    def error(d: Decomposition) -> float:
        return float(metrics.rmse(tone[inner], _mode(d, 2)[inner]) ** 2)

    hertz, heights = np.geomspace(0.95, 20, 40), np.geomspace(0.01, 100, 40)
    errors = np.array(
        [
            error(mama_emd(x, YANG_RATE, frequency=f, amplitude=a, max_modes=2))
            for a, f in product(heights, hertz)
        ]
    ).reshape(len(heights), -1)
    slopes = np.outer(heights, hertz)
    allowed = (slopes > 1) & (slopes < 200 / (2 * np.pi)) & (hertz > 1.5)
    d = mama_emd(x, YANG_RATE)
    rows = [
        [d.method, error(d)],
        ["Median of the masks inside Yang's bounds", np.median(errors[allowed])],
        ["Median of those too gentle or too slow", np.median(errors[(slopes <= 1) | (hertz <= 1.5)])],
        ["Median of those too steep", np.median(errors[slopes >= 200 / (2 * np.pi)])],
    ]
    table("Half a second left out at each end", ["Mask", "MSE of mode 2"], rows)

    figure, (left, right) = panels(1, 2, 3.2)
    left.plot(t, x, color=GREY, linewidth=3, label="Signal")
    left.plot(t, d.modes[:2].T, label=["Mode 1", "Mode 2"])
    left.set(title="With the automatic mask", xlabel="Seconds")
    left.legend()
    mesh = right.pcolormesh(hertz, heights, np.log10(errors), vmin=-6, vmax=0, cmap=SIX_SHADES)
    figure.colorbar(mesh, label="log10 MSE")
    right.contour(hertz, heights, allowed, [0.5], colors="r")
    right.set(xscale="log", yscale="log", xlabel="Mask frequency, Hz", ylabel="Mask amplitude")
    right.set_title("Every mask, and Yang's bounds (red)")
    save(figure, path)


def duffing(path: Path) -> None:
    """4.3.2: the modes of a Duffing wave with three spikes, against its modes without them."""
    spikes, wave = signals.triangles_and_duffing()
    x, t, inner = spikes + wave, np.arange(len(wave)) / DUFFING_RATE, slice(500, -500)
    truth, plain = emd(wave, siftings=_SIFTINGS), emd(x, siftings=_SIFTINGS)
    peaks = signal.find_peaks(np.abs(spikes))[0]
    given, detected = mama_emd(x, DUFFING_RATE, spikes=peaks), mama_emd(x, DUFFING_RATE)
    rows = [
        [name, *(metrics.rmse(_mode(truth, k)[inner], _mode(d, k + extra)[inner]) for k in (1, 2, 3))]
        for name, d, extra in (
            ("EMD", plain, 0),
            (f"Given: {given.method}", given, 1),
            (f"Detected: {detected.method}", detected, 1),
        )
    ]
    rows.append(["RMS of the true mode", *(_mode(truth, k)[inner].std() for k in (1, 2, 3))])
    table("RMSE, 20 s left out at each end", ["Method", "Mode 1", "Mode 2", "Mode 3"], rows)

    figure, axes = panels(5, 2, 6, sharex=True, sharey="row")
    for column, name, d, extra in ((axes[:, 0], "EMD", plain, 0), (axes[:, 1], "MAMA-EMD", given, 1)):
        column[0].plot(t, x, color=GREY)
        column[0].set_title(f"{name} (red), and EMD without the spikes (grey)")
        for k in (1, 2, 3):
            column[k].plot(t, _mode(truth, k), color=GREY, linewidth=2.5)
            column[k].plot(t, _mode(d, k + extra), "C3")
        column[4].plot(t, hilbert(truth, DUFFING_RATE).frequency[0], color=GREY, linewidth=2.5)
        column[4].plot(t, hilbert(d, DUFFING_RATE).frequency[extra], "C3")
        column[4].set(xlabel="Seconds", ylim=(0, 0.4))
    axes[0, 1].plot(t, given.modes[0], "C3")
    for axis, label in zip(axes[:, 0], ("Signal", "Mode 1", "Mode 2", "Mode 3", "Mode 1, Hz"), strict=True):
        axis.set_ylabel(label)
    save(figure, path)


def step(path: Path, recording: Path) -> None:
    """6.2: a step in a photoplethysmogram, before and after the oximeter's 0.5 to 5 Hz filter."""
    ppg = np.loadtxt(recording)
    t, pulse = np.arange(len(ppg)) / _PPG_RATE, np.ptp(ppg)
    passband = signal.butter(2, (0.5, 5), "bandpass", fs=_PPG_RATE, output="sos")

    def distorted(y: Floats) -> float:
        return np.count_nonzero(np.abs(signal.sosfiltfilt(passband, y - ppg)) > 0.01 * pulse) / _PPG_RATE

    places, rows = range(1000, 1400, 8), []
    for size in (0.25, 1.0, -1.0, 4.0):
        stepped = [ppg + size * pulse * (np.arange(len(ppg)) >= at) for at in places]
        mended = [remove_steps(x).residue for x in stepped]
        left = [100 * np.abs(y - ppg).max() / abs(size * pulse) for y in mended]
        spoilt = [np.mean([distorted(y) for y in each]) for each in (stepped, mended)]
        rows.append([size, np.median(left), max(left), *spoilt])
    header = ["Step, pulses", "Median % left", "Worst % left", "Seconds distorted", "After removal"]
    table(f"{len(places)} places; distorted means over 1 % of a pulse after filtering", header, rows)
    print(f"Without a step: {remove_steps(ppg).method}\n")

    x = ppg + pulse * (t >= 12)
    figure, axes = panels(2, 1, 3.8, sharex=True)
    for y, label, colour in ((x, "With the step", GREY), (remove_steps(x).residue, "Step removed", "C3")):
        axes[0].plot(t, y, color=colour, label=label)
        axes[1].plot(t, signal.sosfiltfilt(passband, y), color=colour)
    axes[0].legend()
    axes[0].set_ylabel("PPG")
    axes[1].set(ylabel="0.5 to 5 Hz", xlabel="Seconds", xlim=(6, 18))
    save(figure, path)
