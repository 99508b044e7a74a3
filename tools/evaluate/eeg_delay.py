"""The EEG's scores as the delay shrinks. Excerpts are short, because less delay costs more work."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import signal

import streamemd
from streamemd.base.arrays import Floats
from streamemd.simulation.cap import scalp_field
from tools.evaluate.eeg import BONN_FS
from tools.evaluate.eeg_cap import _CLENCH_SECONDS, _CLENCHED, _FS, _band, _blinks, _resampled, _sites
from tools.evaluate.evaluation import Evaluation
from tools.evaluate.tables import Table, figure

_DELAYS = (0.05, 0.1, 0.25, 0.5, 1.0)
_LABELS, _SECONDS = list(_CLENCHED), 40
_SCORED = slice(12 * _FS, -_FS)
_ALPHA, _WIDE = (8.0, 13.0), (0.5, 40.0)
Cleaner = Callable[[Floats], Floats]


def _ours(delay: float, x: Floats) -> Floats:
    return streamemd.process(x, _FS, "eeg", delay=delay, labels=_LABELS, remove="all").clean


def _our_alpha(delay: float, x: Floats) -> Floats:
    return streamemd.process(x, _FS, "eeg", delay=delay, band=_ALPHA).clean


def _causal(band: tuple[float, float], x: Floats) -> Floats:
    """Moved back by the lag that puts 10 Hz nearest to its phase."""
    notches = [signal.tf2sos(*signal.iirnotch(hertz, 30, _FS)) for hertz in (50, 100)]
    sections = np.vstack([signal.butter(2, band, "band", fs=_FS, output="sos"), *notches])
    lag = -np.angle(signal.sosfreqz(sections, [10], fs=_FS)[1][0]) / (2 * np.pi * 10)
    return np.roll(signal.sosfilt(sections, x, axis=0), -max(round(lag * _FS), 0), axis=0)


def _decibels(wanted: Floats, error: Floats) -> float:
    above, below = (np.sum(_band(each, 1, 110)[_SCORED] ** 2) for each in (wanted, error))
    return float(10 * np.log10(above / below))


def _alpha_errors(alpha: Floats, x: Floats) -> tuple[float, float]:
    """Of the phase in degrees and the amplitude in percent; each instant counts by its true amplitude."""
    found, true = (signal.hilbert(each, axis=0)[_SCORED] for each in (alpha, _band(x, *_ALPHA)))
    phase = np.average(np.abs(np.angle(found * true.conj(), deg=True)), weights=np.abs(true))
    return float(phase), float(100 * np.abs(np.abs(found) - np.abs(true)).sum() / np.abs(true).sum())


def _spread(pieces: list[Floats], every: float) -> Floats:
    added = np.zeros((_SECONDS * _FS, len(_LABELS)))
    for n, at in enumerate(range(_SCORED.start, len(added) - 3 * _FS, round(every * _FS))):
        piece = pieces[n % len(pieces)][: len(added) - at]
        added[at : at + len(piece)] += piece
    return added


def _focus(segment: Floats, peak: float) -> Floats:
    course = _resampled(segment, BONN_FS)
    course *= signal.windows.tukey(len(course), 0.1) * peak / np.abs(course).max()
    return _spread([np.outer(course, scalp_field(_LABELS, (-0.8, 0.0), 0.45))], _SECONDS)


def _scores(
    clean: Cleaner, alpha: Cleaner, x: Floats, artefacts: dict[str, Floats], waves: dict[str, Floats]
) -> dict[str, float]:
    calm, cleaned = clean(x), {name: clean(x + added) for name, added in artefacts.items()}
    scores = {f"{name} removed, dB": _decibels(artefacts[name], y - x) for name, y in cleaned.items()}
    scores["Calm kept, dB"] = _decibels(x, calm - x)
    for name, added in waves.items():
        scores[f"{name} kept, dB"] = _decibels(added, clean(x + added) - calm - added)
    for name, found, true in (
        ("Alpha, calm", _band(calm, *_ALPHA), x),
        ("Alpha, with blinks", _band(cleaned["Blinks"], *_ALPHA), x),
        ("`band=(8, 13)`", alpha(x[:, -1]), x[:, -1]),
    ):
        scores[f"{name}: phase error, degrees"], scores[f"{name}: amplitude error, %"] = _alpha_errors(
            found, true
        )
    return scores


def tables(run: Evaluation) -> Iterator[Table]:
    calm, eyes, jaw = (run.files(name) for name in ("eegmat/*.edf", "eyes/open.edf", "openbci/*.txt"))
    spikes, seizures = (run.files(f"bonn_epileptic/{key}*") for key in "FS")
    if not (calm and eyes and jaw and spikes and seizures):
        return run.skip("the EEG's delays: they need eegmat, eyes, openbci and bonn_epileptic")
    with warnings.catch_warnings(action="ignore"):
        emg = _band(streamemd.read(jaw[0]).samples[:, :8], 15, 110)
    emg = signal.filtfilt(*signal.iirnotch(60, 30, _FS), emg, axis=0)
    taper, time = signal.windows.tukey(400, 0.2)[:, None], np.arange(_SECONDS * _FS) / _FS
    turns = 2 * np.pi * (50 * time + np.cumsum(0.05 * np.sin(time / 5)) / _FS)
    artefacts = {
        "Blinks": _spread(_blinks(_sites(eyes[0], _LABELS)), 4.13),
        "Clenches": _spread([emg[round(at * _FS) :][:400] * taper for at in _CLENCH_SECONDS], 4.13),
        "Hum": np.outer(np.sin(turns) + 0.2 * np.sin(2 * turns), np.linspace(30, 100, len(_LABELS))),
    }
    set_ups = [(partial(_ours, delay), partial(_our_alpha, delay)) for delay in _DELAYS]
    set_ups.append((partial(_causal, _WIDE), partial(_causal, _ALPHA)))
    people = []
    for path, spiky, seizure in zip(calm[: run.most], spikes[::-1], seizures[::-1], strict=False):
        x = _sites(path, _LABELS)[: _SECONDS * _FS]
        waves = {"Spikes": _focus(np.loadtxt(spiky), 200), "Seizure": _focus(np.loadtxt(seizure), 300)}
        people.append([_scores(*set_up, x, artefacts, waves) for set_up in set_ups])
    rows = [
        [
            name,
            *(
                figure(float(np.mean([each[name] for each in column])))
                for column in zip(*people, strict=True)
            ),
        ]
        for name in people[0][0]
    ]
    yield Table("eeg-delay", ["Delay", *(f"{delay:g} s" for delay in _DELAYS), "Causal filter"], rows)
