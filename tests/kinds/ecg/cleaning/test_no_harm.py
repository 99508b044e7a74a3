"""Unusual hearts and large artefacts: `clean` keeps the first, and makes nothing new out of the second."""

import numpy as np
import pytest
from scipy import ndimage, signal

from streamemd import process
from streamemd.kinds.ecg.beats.detector import BeatDetector
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg

FS = 360
each_seed = pytest.mark.parametrize("seed", [0, 1, 2])


def hump(length, at, width):
    """Of height 1; `at` and `width` are in seconds."""
    return np.exp(-0.5 * ((np.arange(length) / FS - at) / width) ** 2)


def band(x, low, high):
    return signal.sosfiltfilt(signal.butter(2, [low, high], "band", fs=FS, output="sos"), x)


def motion(length, seed):
    noise = band(np.random.default_rng(seed).standard_normal(length), 1, 8)
    return noise / noise.std()


@pytest.fixture
def blind(monkeypatch):
    """Makes the detector miss the beats between two samples, as it may with unusual ones."""

    def between(first, stop):
        update = BeatDetector.update

        def missing_some(*arguments):
            r, confidence = update(*arguments)
            seen = (r < first) | (r > stop)
            return r[seen], confidence[seen]

        monkeypatch.setattr(BeatDetector, "update", missing_some)

    return between


@each_seed
@pytest.mark.parametrize("detected", [True, False])
def test_the_first_complexes_of_a_tachycardia_keep_their_height(seed, detected, blind):
    ecg = synthetic_ecg(40, FS, dropped=range(30, 34), seed=seed)
    n, times = len(ecg.samples), ecg.r[29] / FS + 0.42 + 0.3 * np.arange(9)
    x = ecg.samples + sum(0.9 * hump(n, t, 0.035) - 0.6 * hump(n, t + 0.14, 0.05) for t in times)
    if not detected:
        blind(times[0] * FS - 30, times[-1] * FS + 30)
    clean = process(x + ecg_noise(n, FS, white=0.02, muscle=0.01, seed=seed), FS).clean
    for at in np.round(times * FS).astype(int):
        assert np.ptp(clean[at - 30 : at + 70]) == pytest.approx(np.ptp(x[at - 30 : at + 70]), rel=0.1)


@each_seed
def test_a_narrow_beat_that_the_detector_misses_is_not_taken_for_muscle(seed, blind):
    ecg = synthetic_ecg(30, FS, seed=seed)
    at = ecg.r[25] + 170
    extra = ecg.qrs[ecg.r[10] - 25 : ecg.r[10] + 25]
    x = ecg.samples + ecg_noise(len(ecg.samples), FS, white=0.02, seed=seed)
    x[at - 25 : at + 25] += extra
    blind(at - 30, at + 30)
    assert np.ptp(process(x, FS).clean[at - 25 : at + 25]) > 0.9 * np.ptp(extra)


@each_seed
def test_an_early_beat_with_the_usual_qrs_keeps_its_own_t_wave(seed):
    times = (np.arange(1, 59, 1.5)[:, None] + [0, 0.55]).ravel()
    n, signs = 60 * FS, np.resize([1, -1], len(times))
    x = sum(
        hump(n, t, 0.014) + 0.3 * sign * hump(n, t + 0.23, 0.04) for t, sign in zip(times, signs, strict=True)
    )
    clean = process(x + ecg_noise(n, FS, white=0.02, seed=seed) + 0.05 * motion(n, seed), FS).clean
    r = np.round(times[41::2] * FS).astype(int)
    assert np.mean(clean[r + 83] - clean[r - 25]) == pytest.approx(-0.3, abs=0.05)


@each_seed
def test_most_of_a_sudden_st_rise_shows_in_its_first_ten_beats_in_noise(seed):
    level, raised = (synthetic_ecg(55, FS, st_shift=shift, st_from=40, seed=seed) for shift in (0, 0.2))
    noise = 0.5 * level.samples.std() * motion(len(level.samples), seed)
    change = process(raised.samples + noise, FS).clean - process(level.samples + noise, FS).clean
    first = np.flatnonzero(level.r > 40 * FS)[:10]
    assert np.mean(change[level.qrs_off[first] + 20] - change[level.qrs_on[first] - 10]) > 0.7 * 0.2


def swing(x):
    return ndimage.maximum_filter1d(x, FS // 2) - ndimage.minimum_filter1d(x, FS // 2)


ARTEFACTS = {
    "a large wave that the next beats must not inherit": lambda x, at: x - 4 * hump(len(x), at, 0.15),
    "a jolt": lambda x, at: x + 5 * (hump(len(x), at, 0.06) - 0.6 * hump(len(x), at + 0.5, 0.25)),
    "a rail": lambda x, at: np.where(np.abs(np.arange(len(x)) / FS - at) < 0.8, 6, x),
    "hum that stops": lambda x, at: x + ecg_noise(len(x), FS, mains=0.6) * (np.arange(len(x)) < at * FS),
}


@each_seed
@pytest.mark.parametrize("rule", ["wiener", "band"])
@pytest.mark.parametrize("artefact", ARTEFACTS)
def test_an_artefact_leaves_no_cliff_and_no_wave_that_the_input_lacks(artefact, rule, seed):
    ecg = synthetic_ecg(25, FS, atrial_fibrillation=True, seed=seed).samples
    x, height = ARTEFACTS[artefact](ecg, 6.3 + 3.1 * seed), np.ptp(ecg)
    clean = process(x, FS, rule=rule).clean
    steepest = ndimage.maximum_filter1d(np.abs(np.diff(x)), 9)
    assert (np.abs(np.diff(clean)) < 2 * steepest + 0.06 * height).all()
    assert (swing(clean) < ndimage.maximum_filter1d(swing(x), 9) + 0.4 * height).all()
