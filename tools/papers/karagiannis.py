"""Karagiannis and Constantinou, Tables 1 and 3: choosing modes by band and power, against filters."""

from pathlib import Path

import numpy as np
from scipy import ndimage, signal

from streamemd import emd, metrics, read, select_modes
from streamemd.base.arrays import Floats
from tools.papers.drawing import GREY, panels, save, table

_RATE = 512
_LENGTH = 16_000
_BAND = (1, 45)  # the paper's band-pass filter; it gives no band for the choice of modes
_SNR = 10  # dB


def _filtered(x: Floats) -> dict[str, Floats]:
    versions = {}
    for passed, stopped in ((45, 50), (40, 50), (35, 49)):
        taps, beta = signal.kaiserord(60, (stopped - passed) / (_RATE / 2))
        kernel = signal.firwin(taps | 1, (passed + stopped) / 2, window=("kaiser", beta), fs=_RATE)
        versions[f"Low-pass {passed}/{stopped} Hz"] = ndimage.convolve1d(x, kernel)
    passband = signal.butter(4, _BAND, "bandpass", fs=_RATE, output="sos")
    return versions | {
        "Savitzky-Golay": signal.savgol_filter(x, 15, 3),
        "Moving average": ndimage.uniform_filter1d(x, 15),
        "Band-pass 1-45 Hz": signal.sosfiltfilt(passband, x),
        "Unfiltered": x,
    }


def filters(path: Path, header: Path) -> None:
    """The paper scores each reconstruction against its own input; here it also meets the noiseless ECG."""
    recording = read(header)
    clean = signal.resample_poly(recording.samples[:_LENGTH, 0], _RATE, round(recording.fs))[:_LENGTH]
    clean = signal.sosfiltfilt(signal.butter(2, 0.5, "highpass", fs=_RATE, output="sos"), clean)
    noisy = clean + clean.std() * 10 ** (-_SNR / 20) * np.random.default_rng(0).standard_normal(_LENGTH)
    versions, rows, shown = _filtered(noisy), [], slice(2 * _RATE, 4 * _RATE)
    figure, axes = panels(2, 4, 3.8, sharex=True, sharey=True)
    t = np.arange(_LENGTH)[shown] / _RATE
    axes[0, 0].plot(t, clean[shown], "k")
    axes[0, 0].set(title="Before noise was added", ylabel="mV")
    for axis, (name, x) in zip(axes.flat[1:], versions.items(), strict=True):
        d = emd(x, stop="range")
        kept = select_modes(d, _RATE, _BAND)
        rebuilt = d.modes[kept].sum(axis=0)
        own = [measure(x, rebuilt) for measure in (metrics.correlation, metrics.rmse, metrics.ser)]
        rows.append([name, len(kept), kept.sum(), *own, metrics.ser(clean, x), metrics.ser(clean, rebuilt)])
        axis.plot(t, x[shown], color=GREY)
        axis.plot(t, rebuilt[shown], "C3", linewidth=0.6)
        axis.set_title(name)
    columns = ["Modes", "Kept", "Correlation", "RMSE, mV", "SER, dB", "True SER, filter", "True SER, modes"]
    table(f"White noise at {_SNR} dB", ["Input", *columns], rows)
    figure.supxlabel("Seconds; the input is grey and the sum of its chosen modes red")
    save(figure, path)
