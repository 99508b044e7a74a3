"""streamemd in one of its set-ups, or a peer; and what each makes of a lead."""

from dataclasses import dataclass

import numpy as np
from scipy import signal, stats

import streamemd
from streamemd.base.arrays import Floats, Indices
from tools.evaluate.ablations import taken_out
from tools.evaluate.measures import both_ways


@dataclass(frozen=True)
class Streamemd:
    delay: float = 1.5
    rule: str = "wiener"
    without: str | None = None

    def __str__(self) -> str:
        return "streamemd"

    def process(self, x: Floats, fs: float) -> streamemd.Result:
        with taken_out(self.without):
            return streamemd.process(x, fs, kind="ecg", delay=self.delay, rule=self.rule)


@dataclass(frozen=True)
class Peer:
    label: str
    packages: tuple[str, ...] = ()

    def __str__(self) -> str:
        return self.label


Contender = Streamemd | Peer

SLEEPECG = Peer("sleepecg", ("sleepecg",))
NEUROKIT = Peer("NeuroKit2", ("neurokit2",))
PROMINENCE = Peer("NeuroKit2, prominence", ("neurokit2", "sleepecg"))
DWT = Peer("NeuroKit2, DWT", ("neurokit2", "sleepecg"))
WAVELET = Peer("Wavelet threshold", ("PyWavelets",))
BAND_PASS = Peer("Band-pass and notches")
CAUSAL_BAND_PASS = Peer("Causal band-pass")
KURTOSIS = Peer("Kurtosis")
TEMPLATE_MATCH = Peer("NeuroKit2, template match", ("neurokit2", "sleepecg"))


def peer_beats(peer: Peer, x: Floats, fs: float) -> Indices:
    if peer == SLEEPECG:
        from sleepecg import detect_heartbeats

        return detect_heartbeats(x, fs)
    from neurokit2 import ecg_clean, ecg_peaks

    _, found = ecg_peaks(ecg_clean(x, fs), fs)
    return np.asarray(found["ECG_R_Peaks"])


def peer_p_waves(peer: Peer, x: Floats, fs: float) -> Floats:
    """Rows of onset, peak and offset."""
    from neurokit2 import ecg_clean, ecg_delineate

    method = {PROMINENCE: "prominence", DWT: "dwt"}[peer]
    try:
        _, waves = ecg_delineate(ecg_clean(x, fs), peer_beats(SLEEPECG, x, fs), fs, method=method)
        return np.column_stack([waves["ECG_P_Onsets"], waves["ECG_P_Peaks"], waves["ECG_P_Offsets"]])
    except (ValueError, LookupError):  # it gives up on some records, which counts as finding nothing
        return np.empty((0, 3))


def peer_clean(peer: Peer, x: Floats, fs: float) -> Floats:
    if peer == NEUROKIT:
        from neurokit2 import ecg_clean

        return ecg_clean(x, fs)
    if peer == CAUSAL_BAND_PASS:
        return _causal_band_pass(x, fs)
    x = both_ways(x, fs, 0.5)
    for hum in (50, 60):
        x = signal.filtfilt(*signal.iirnotch(hum, Q=30, fs=fs), x)
    return both_ways(x, fs, 40, "low") if peer == BAND_PASS else _threshold_wavelets(x)


def _causal_band_pass(x: Floats, fs: float) -> Floats:
    """0.5 to 40 Hz with notches, moved back by its delay at the QRS's frequencies."""
    notches = [signal.tf2sos(*signal.iirnotch(hum, Q=30, fs=fs)) for hum in (50, 60)]
    sections = np.vstack([signal.butter(2, [0.5, 40], "band", fs=fs, output="sos"), *notches])
    lag = round(signal.group_delay(signal.sos2tf(sections), [15], fs=fs)[1][0])
    return signal.sosfilt(sections, np.pad(x - x[0], (0, lag), "edge"))[lag:]


def _threshold_wavelets(x: Floats) -> Floats:
    import pywt

    _, finest = pywt.dwt(x, "sym8")
    limit = 2.8 * np.median(np.abs(finest)) / 0.6745
    levels = pywt.swt(x, "sym4", level=4, trim_approx=True)
    for detail in levels[1:]:
        detail[np.abs(detail) < limit] = 0
    return pywt.iswt(levels, "sym4")


def peer_quality(peer: Peer, x: Floats, fs: float) -> float:
    """Of the second half."""
    half = both_ways(x, fs, 0.5)[len(x) // 2 :]
    if peer == KURTOSIS:
        return float(stats.kurtosis(half))
    from neurokit2 import ecg_quality

    return float(ecg_quality(half, peer_beats(SLEEPECG, half, fs), fs, method="templatematch").mean())
