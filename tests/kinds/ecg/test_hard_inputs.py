"""Inputs that trip other detectors, through the whole pipeline."""

import numpy as np
import pytest

from streamemd import metrics, process, read
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg


def noisy(ecg, seed=0):
    return ecg.samples + ecg_noise(len(ecg.samples), ecg.fs, white=0.02, wander=0.1, seed=seed)


def assert_same_beats(found, true, fs):
    assert len(found) == len(true)
    assert np.abs(found - true).max() <= 0.06 * fs


@pytest.mark.parametrize(
    ("fs", "gain", "shape"),
    [
        pytest.param(360, -1, {}, id="inverted"),
        pytest.param(360, 1, {"r_height": 0.3, "s_depth": 1.2}, id="deep S"),
        pytest.param(360, 1, {"r_height": 0.5, "t_height": 0.9}, id="tall T"),
        pytest.param(360, 1, {"paced": True}, id="paced"),
        pytest.param(360, 1, {"atrial_fibrillation": True, "heart_rate": 110}, id="atrial fibrillation"),
        *[pytest.param(360, 1, {"heart_rate": rate}, id=f"{rate} a minute") for rate in (30, 150, 220)],
        *[pytest.param(fs, 1, {}, id=f"{fs} Hz") for fs in (50, 130.2, 513.625, 2000)],
    ],
)
def test_every_beat_is_found_and_the_signal_is_kept(fs, gain, shape):
    ecg = synthetic_ecg(20, fs, **shape)
    result = process(gain * noisy(ecg), fs)
    assert_same_beats(result.beats["r"], ecg.r, fs)
    assert metrics.correlation(gain * ecg.samples, result.clean) > 0.97
    assert np.nanmedian(result.beats["heart_rate"]) == pytest.approx(shape.get("heart_rate", 70), rel=0.1)
    assert np.mean(result.beats["p_peak"] >= 0) <= 0.1 or (ecg.p_peak >= 0).any()


@pytest.mark.parametrize(("gain", "offset"), [(1e-3, 0), (1e3, 0), (200, 2**23)])
def test_volts_microvolts_and_counts_give_the_same_result(gain, offset):
    x = noisy(synthetic_ecg(12, 250))
    plain, scaled = process(x, 250), process(gain * x + offset, 250)
    assert np.array_equal(scaled.beats[["r", "p_on", "qrs_off"]], plain.beats[["r", "p_on", "qrs_off"]])
    np.testing.assert_allclose(scaled.clean / gain, plain.clean, atol=2e-3)
    np.testing.assert_allclose(scaled.quality["score"], plain.quality["score"], atol=1e-3)


def test_a_minute_of_flat_line_has_no_beats_and_the_next_ones_are_found():
    ecg = synthetic_ecg(10, 250)
    result = process(np.concatenate([noisy(ecg), np.zeros(60 * 250), noisy(ecg, 1)]), 250)
    assert_same_beats(result.beats["r"], np.concatenate([ecg.r, ecg.r + 70 * 250]), 250)
    assert (result.quality["reason"][11:69] == "flat").all()
    assert np.abs(result.clean[15 * 250 : 65 * 250]).max() < 0.01


def test_one_nan_changes_next_to_nothing():
    ecg = synthetic_ecg(12, 250)
    x = noisy(ecg)
    whole = process(x, 250)
    x[1500] = np.nan
    result = process(x, 250)
    assert_same_beats(result.beats["r"], ecg.r, 250)
    assert metrics.ser(whole.clean, result.clean) > 25
    assert result.quality["usable"].all()


@pytest.mark.parametrize("fault", [np.nan, 0.0, "noise"])
def test_one_bad_lead_costs_no_beat(fault):
    ecg = synthetic_ecg(20, 250)
    bad = ecg_noise(5000, 250, white=1, muscle=2) if fault == "noise" else np.full(5000, fault)
    result = process(np.column_stack([bad, noisy(ecg)]), 250)
    assert_same_beats(result.beats["r"][result.beats["channel"] == 1], ecg.r, 250)
    assert np.array_equal(result.quality["usable"], result.quality["channel"] == 1)
    assert (result.beats["p_peak"][result.beats["channel"] == 0] < 0).mean() > 0.9


def test_the_lifted_waves_match_the_true_ones():
    ecg = synthetic_ecg(20, 360)
    result = process(noisy(ecg), 360)
    assert metrics.ser(ecg.qrs, result.qrs) > 18
    assert metrics.ser(ecg.p_wave, result.p_wave) > 12


def test_real_atrial_fibrillation_has_beats_but_no_p_waves(data):
    import wfdb

    record = str(data / "cpsc2021" / "data_8_2")
    marks = wfdb.rdann(record, "atr", sampto=12_000)
    true = marks.sample[np.array(marks.symbol) != "+"]
    beats = process(read(record).samples[:12_000], 200).beats
    beats = beats[beats["channel"] == 1]
    assert np.mean(np.abs(true[:, None] - beats["r"]).min(axis=1) <= 30) > 0.98
    assert abs(len(beats) - len(true)) <= 2
    assert np.mean(beats["p_peak"] >= 0) <= 0.1
