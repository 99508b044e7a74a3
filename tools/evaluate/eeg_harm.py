"""The EEG's worst cases, and how well `error` follows added noise in the kinds other than ECG."""

from collections.abc import Iterator

import numpy as np

import streamemd
from streamemd.base.arrays import Floats
from streamemd.simulation.eeg import muscle_bursts
from tools.evaluate.eeg import BONN_FS, gain, high_pass, ours
from tools.evaluate.evaluation import Evaluation
from tools.evaluate.harm import ERROR_COLUMNS, error_figures
from tools.evaluate.measures import both_ways
from tools.evaluate.tables import Table, figure

_HARMED_DB = 20
_RAIL = 187_500  # microvolts, a Cyton's


def _epileptic(run: Evaluation) -> Table:
    rows = []
    for name, letters in (("Between seizures", "FN"), ("In a seizure", "S")):
        segments = [np.loadtxt(path) for path in run.files(f"bonn_epileptic/[{letters}]*")]
        for who, clean in (("streamemd", ours), ("High-pass", high_pass)) if segments else ():
            kept = np.array([gain(clean, x, None, BONN_FS) for x in segments])
            figures = np.median(kept), kept.min(), 100 * np.mean(kept < _HARMED_DB)
            rows.append([f"{name}, {len(kept)}", who, *map(figure, figures)])
    return Table("eeg-harm", ["Segments", "Method", "Median, dB", "Worst, dB", "Harmed, %"], rows)


def _rails(channels: Floats, fs: float) -> Table:
    rows, untouched = [], streamemd.process(channels, fs, "eeg").clean
    for seconds in (0.02, 0.3, 0.9, 5):
        railed = channels.copy()
        for number, channel in enumerate(railed.T):
            channel[round((10 + 0.13 * number) * fs) :][: round(seconds * fs)] = _RAIL
        result = streamemd.process(railed, fs, "eeg")
        spans = result.quality[result.quality["usable"]][["channel", "start", "stop"]].tolist()
        worst = max(np.abs(result.clean[a:b, n] - untouched[a:b, n]).max() for n, a, b in spans)
        rows.append([f"{seconds:g} s", figure(worst, 0)])
    return Table("eeg-rails", ["Rail", "Largest error in a usable span, µV"], rows)


def _errors(channels: Floats, fs: float, kind: str, noise: str) -> list[str]:
    rng, stated, true = np.random.default_rng(0), [], []
    for x in channels.T:
        for share in (0.2, 0.5, 1.5):
            shape = rng.standard_normal(len(x))
            if noise == "muscle":
                shape = 0.15 * shape + muscle_bursts(len(x), fs, size=1, seed=int(rng.integers(1000)))
            result = streamemd.process(x + share * both_ways(x, fs, 0.7).std() * shape, fs, kind)
            wrong = both_ways(result.clean - streamemd.process(x, fs, kind).clean, fs, 0.7)
            for start, stop, error in result.quality[["start", "stop", "error"]][2:-1].tolist():
                stated.append(error)
                true.append(np.sqrt(np.mean(wrong[start:stop] ** 2)))
    return [f"`{kind}`", noise, *error_figures(stated, true)]


def tables(run: Evaluation) -> Iterator[Table]:
    yield _epileptic(run)
    rows = []
    for path in run.files("eegmat/*.edf")[:1]:
        recording = streamemd.read(path, stop=60)
        channels, fs = recording.samples[:, :19:2], recording.fs
        yield _rails(channels, fs)
        rows += [
            _errors(channels, fs, *case)
            for case in (("eeg", "white"), ("eeg", "muscle"), ("generic", "white"))
        ]
    for path in run.files("ppg/heartpy_data.csv"):
        rows.append(_errors(np.loadtxt(path)[:, None], 100, "ppg", "white"))
    yield Table("other-error", ["Kind", "Noise", *ERROR_COLUMNS], rows)
