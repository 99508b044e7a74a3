import pickle

import numpy as np
import pytest
import wfdb
from scipy import signal

import streamemd
from streamemd.kinds.ecg.beat_kinds.classifier import BeatKinds
from streamemd.kinds.ecg.beats.rhythm import Heartbeat, Heartbeats
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg
from streamemd.streaming.windows import Windower, WindowPlan

FS = 250


def classified(x, beats, fs=FS, delay=1.5, classifier=None):
    """The kinds of beats at known places, from windows like the pipeline's. NaN is a missing sample."""
    x, beats = np.reshape(x, (len(x), -1)), np.asarray(beats)
    classifier = classifier or BeatKinds(fs, x.shape[1])
    windower = Windower(WindowPlan.for_delay(round(delay * fs), round(6.5 * fs)), x.shape[1])
    every = [Heartbeat(int(r), rr, 1.0) for r, rr in zip(beats, np.diff(beats, prepend=np.nan), strict=True)]
    kinds = []
    for window in [*windower.push(x), *windower.flush()]:
        new = [beat for beat in every[len(kinds) :] if window.index_of(beat.number) < len(window.samples)]
        leads = np.ascontiguousarray(window.samples.T)
        said = classifier.classify(np.nan_to_num(leads), np.isnan(leads), Heartbeats(new, new), window)
        kinds += [
            k for k, beat in zip(said, new, strict=True) if window.index_of(beat.number) < window.settled
        ]
    return "".join(kinds)


def noisy(samples, fs=FS, seed=0):
    return samples + ecg_noise(len(samples), fs, white=0.01, wander=0.1, muscle=0.01, seed=seed)


def expected(ecg, ectopic):
    return "".join("V" if n in ectopic else "N" for n in range(len(ecg.r)))


def spliced(kinds, intervals):
    """Simulated beats at these intervals in seconds, and their places."""
    model = synthetic_ecg(8, FS, heart_rate=50, ectopic=[4], variation=0)
    beats = np.round(FS * (1 + np.cumsum(intervals))).astype(int)
    x = np.zeros(beats[-1] + FS)
    for r, kind in zip(beats, kinds, strict=True):
        source, before = (model.r[4], 25) if kind == "V" else (model.r[1], 70)
        x[r - before : r + 120] += model.samples[source - before : source + 120]
    return noisy(x), beats


@pytest.mark.parametrize("fs", [50, 128, 1000, 20_000])
def test_ventricular_beats_are_told_at_any_rate(fs):
    ecg = synthetic_ecg(16, fs, ectopic=(6, 13))
    x = ecg.samples + ecg_noise(len(ecg.samples), fs, white=0.02)
    assert classified(x, ecg.r, fs) == expected(ecg, (6, 13))


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-6, 0), (1e6, 1e9)])
def test_units_and_polarity_do_not_matter(gain, offset):
    ecg = synthetic_ecg(20, FS, ectopic=(6, 13))
    assert classified(gain * noisy(ecg.samples) + offset, ecg.r) == expected(ecg, (6, 13))


@pytest.mark.parametrize("delay", [0.4, 1.5, 5])
@pytest.mark.parametrize("first", [0, 1])
def test_bigeminy_from_the_start(first, delay):
    ectopic = range(first, 100, 2)
    ecg = synthetic_ecg(30, FS, ectopic=ectopic)
    assert classified(noisy(ecg.samples), ecg.r, delay=delay)[2:] == expected(ecg, ectopic)[2:]


@pytest.mark.parametrize(
    "heart",
    [
        {"heart_rate": 35},
        {"heart_rate": 170},
        {"variation": 0.07},
        {"t_height": 1.2},
        {"paced": True},
        {"dropped": (12, 20)},
    ],
    ids=str,
)
def test_unusual_but_regular_hearts_are_normal(heart):
    ecg = synthetic_ecg(40, FS, **heart)
    assert set(classified(noisy(ecg.samples), ecg.r)[3:]) == {"N"}


def test_conducted_beats_in_atrial_fibrillation_are_normal():
    ecg = synthetic_ecg(90, FS, heart_rate=100, atrial_fibrillation=True)
    kinds = classified(noisy(ecg.samples), ecg.r)
    assert "V" not in kinds
    assert kinds.count("N") >= 0.97 * len(kinds)


def test_an_early_beat_of_normal_shape_is_supraventricular():
    kinds = "N" * 12 + "S" + "N" * 8 + "S" + "N" * 4
    intervals = [0.58 if kind == "S" else 1.0 if kinds[n - 1] == "S" else 0.9 for n, kind in enumerate(kinds)]
    assert classified(*spliced(kinds, intervals)) == kinds


@pytest.mark.parametrize("length", [5, 150])
def test_a_run_of_tachycardia_does_not_become_the_normal(length):
    kinds = "N" * 20 + "V" * length + "N" * 10
    intervals = [0.36 if kind == "V" else 0.9 for kind in kinds]
    assert classified(*spliced(kinds, intervals)) == kinds


def test_beats_in_a_burst_of_noise_cannot_be_told_unless_another_lead_is_clear():
    ecg = synthetic_ecg(40, FS, ectopic=(8, 27))
    x, burst = noisy(ecg.samples), slice(20 * FS, 28 * FS)
    x[burst] += signal.lfilter([1], [1, -0.9], ecg_noise(8 * FS, FS, white=0.7))
    inside = (ecg.r > burst.start) & (ecg.r < burst.stop)
    assert np.mean(np.array(list(classified(x, ecg.r)))[inside] == "Q") >= 0.8
    assert classified(np.column_stack([x, noisy(ecg.samples, seed=1)]), ecg.r) == expected(ecg, (8, 27))


@pytest.mark.parametrize("dead", [0.0, 3.3, np.nan])
def test_a_dead_lead_has_no_say(dead):
    ecg = synthetic_ecg(15, FS, ectopic=(8,))
    lead = np.full(len(ecg.samples), dead)
    assert classified(np.column_stack([lead, noisy(ecg.samples)]), ecg.r) == expected(ecg, (8,))
    assert set(classified(lead, ecg.r)) == {"Q"}


def test_memory_is_bounded():
    ecg, classifier = synthetic_ecg(120, FS), BeatKinds(FS, 1)
    size = len(pickle.dumps(classifier))
    classified(noisy(ecg.samples), ecg.r, classifier=classifier)
    assert len(pickle.dumps(classifier)) < size + 1000


def test_the_pipeline_publishes_the_same_kinds_however_it_is_fed():
    ecg = synthetic_ecg(15, FS, ectopic=(6, 11))
    x, pipeline = noisy(ecg.samples), streamemd.Pipeline(FS)
    results = [*(pipeline.push(chunk) for chunk in np.array_split(x, 101)), pipeline.flush()]
    assert "".join(kind for result in results for kind in result.beats["kind"]) == expected(ecg, (6, 11))
    assert "".join(streamemd.process(x, FS).beats["kind"]) == expected(ecg, (6, 11))


@pytest.mark.parametrize("name", ["205", "223"])
def test_held_out_patients(data, name):
    path, stop = str(data / "mitdb" / name), 600 * 360
    marks = wfdb.rdann(path, "atr", sampto=stop)
    is_beat = np.isin(marks.symbol, list("NAaeVF"))
    kinds = np.array(list(classified(wfdb.rdrecord(path, sampto=stop).p_signal, marks.sample[is_beat], 360)))
    symbols = np.array(marks.symbol)[is_beat]
    assert np.mean(kinds[symbols == "V"] == "V") > 0.85
    assert np.mean(kinds[symbols == "N"] == "N") > 0.98
