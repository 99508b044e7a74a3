"""What is sharp but alive stays, and a rail leaves nothing in the spans that are called usable."""

import numpy as np
import pytest

from streamemd import process
from streamemd.simulation.ecg import synthetic_ecg
from streamemd.simulation.eeg import synthetic_eeg

FS = 250
EEG = synthetic_eeg(30, FS)
T = np.arange(len(EEG)) / FS


def usable(result):
    return result.quality["usable"].repeat(result.quality["stop"] - result.quality["start"])


def onset(time, rise, fall):
    """From 0 to 1 in `rise` seconds, with a sudden start, and then decaying."""
    return np.sin(np.pi / 2 * np.clip(time / rise, 0, 1)) * np.exp(-np.maximum(time - rise, 0) / fall)


DISCHARGES = {
    "a spike with a slow fall": lambda t: onset(t, 0.03, 0.06),
    "a spike and wave": lambda t: onset(t, 0.025, 0.02) + 0.5 * np.exp(-(((t - 0.15) / 0.07) ** 2)),
    "a biphasic spike": lambda t: np.exp(-((t / 0.012) ** 2)) - 0.8 * np.exp(-(((t + 0.03) / 0.012) ** 2)),
}


@pytest.mark.parametrize("fs", [160, 250, 1000])
@pytest.mark.parametrize("height", [300, -2000])
@pytest.mark.parametrize("discharge", DISCHARGES)
def test_interictal_spikes_stay(discharge, height, fs):
    x, time = synthetic_eeg(14, fs), np.arange(14 * fs) / fs
    spikes = height * sum(DISCHARGES[discharge](time - at) for at in (4.001, 7.303, 10.77))
    result = process(x + spikes, fs, "eeg")
    assert not len(result.events)
    assert np.abs(result.clean - process(x, fs, "eeg").clean - spikes).max() < 0.12 * abs(height)


@pytest.mark.parametrize("seed", range(5))
def test_a_violent_burst_is_not_taken_for_a_step(seed):
    burst = np.random.default_rng(seed).normal(0, 600, len(T)) * (np.abs(T % 5 - 3) < 0.02)
    result = process(EEG + burst, FS, "eeg")
    between = np.abs(T % 5 - 3) > 0.05
    assert np.abs(result.clean - process(EEG, FS, "eeg").clean)[between].max() < 60


@pytest.mark.parametrize("seconds", [0.012, 0.1, 0.9, 2, 8])
@pytest.mark.parametrize("start", [10.1, 10.6, 10.98])
@pytest.mark.parametrize("rail", [187_500, 0])
def test_a_rail_is_flagged_and_leaves_the_rest_alone(seconds, start, rail):
    x = EEG + 30_000
    railed = np.where((start <= T) & (start + seconds > T), rail, x)
    result = process(railed, FS, "eeg")
    assert not usable(result)[railed != x].any()
    assert usable(result).sum() >= (28 - seconds) * FS
    assert np.abs(result.clean - process(x, FS, "eeg").clean)[usable(result)].max() < 40
    assert result.events["time"][0] == pytest.approx(start, abs=0.01)


def test_the_slow_return_from_a_rail_is_not_usable():
    x = np.where(np.abs(T - 10.5) < 0.3, 50_000, EEG + 50_000 * (T > 10.5) * np.exp(-np.abs(T - 10.8) / 0.4))
    result = process(x, FS, "eeg")
    assert np.abs(result.clean[usable(result)]).max() < 300
    assert usable(result)[-3 * FS :].all()


def test_a_clipped_spike_is_flagged_but_kept():
    x = np.minimum(EEG + 3000 * np.exp(-(((T - 10.5) / 0.03) ** 2)), 2047)
    result = process(x, FS, "eeg")
    assert result.quality["reason"][10] == "clipped"
    assert result.clean.max() > 1800


@pytest.mark.parametrize("kind", ["eeg", "ppg", "generic"])
def test_a_short_stuck_stretch_is_flagged_and_a_coarse_converter_is_not(kind):
    wave = 100 * np.sin(2 * np.pi * 1.1 * T) + 0.3 * EEG
    stuck = wave.copy()
    stuck[2600:2625] = stuck[2600]
    assert np.flatnonzero(process(stuck, FS, kind).quality["reason"] == "flat").tolist() == [10]
    assert "flat" not in process(np.round(wave / 6), FS, kind).quality["reason"]


@pytest.mark.parametrize("kind", ["eeg", "ppg"])
def test_the_baseline_draws_no_step_when_a_large_swing_comes(kind):
    x = 20 * np.sin(2 * np.pi * 1.3 * T) + 2000 * np.exp(-(((T - 15) / 1.2) ** 2))
    removed = x - process(x, FS, kind).clean
    assert np.abs(np.diff(removed)).max() < 2 * np.abs(np.diff(x)).max()


def test_generic_keeps_round_spikes():
    x = synthetic_ecg(20, 360).samples + np.random.default_rng(0).normal(0, 0.005, 7200)
    np.testing.assert_allclose(process(x, 360, "generic", mains="off").clean, x, atol=1e-9)
