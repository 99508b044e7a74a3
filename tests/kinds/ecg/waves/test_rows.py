"""What the pipeline reports of each wave: T marks, tips, ST levels, lone P waves and the lifted QRS."""

import numpy as np
import pytest

from streamemd import Pipeline, process
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg

FS = 250


def noisy(ecg):
    return ecg.samples + ecg_noise(len(ecg.samples), ecg.fs, white=0.01, wander=0.05, muscle=0.005)


@pytest.mark.parametrize("delay", [0.4, 1.5, 3])
@pytest.mark.parametrize("p_height", [0.15, -0.15])
def test_blocked_p_waves_are_reported_once_and_lifted(delay, p_height):
    ecg = synthetic_ecg(16, FS, blocked=(6, 10, 11, 14), p_height=p_height)
    result = process(noisy(ecg), FS, delay=delay)
    assert len(result.lone_p) == len(ecg.lone_p)
    for name, true in zip(("p_on", "p_peak", "p_off"), ecg.lone_p.T, strict=True):
        np.testing.assert_allclose(result.lone_p[name], true, atol=0.025 * FS)
    np.testing.assert_allclose(result.p_wave[ecg.lone_p[:, 1]], p_height, rtol=0.35)
    np.testing.assert_allclose(result.beats["p_peak"], ecg.p_peak, atol=0.025 * FS)


@pytest.mark.parametrize("delay", [0.4, 1.5])
@pytest.mark.parametrize("seed", [0, 3, 5, 13])
def test_tall_blocked_p_waves_do_not_fill_their_pause_with_beats(delay, seed):
    ecg = synthetic_ecg(16, FS, blocked=(6, 10, 11, 14), p_height=0.25, heart_rate=60 + 2 * seed, seed=seed)
    noise = ecg_noise(len(ecg.samples), FS, white=0.01, wander=0.05, muscle=0.005, seed=seed)
    result = process(ecg.samples + noise, FS, delay=delay)
    np.testing.assert_allclose(result.beats["r"], ecg.r, atol=0.025 * FS)


def test_lone_p_waves_name_their_lead_whatever_the_chunks():
    ecg = synthetic_ecg(12, FS, blocked=(5, 9))
    x = np.column_stack([np.zeros(len(ecg.samples)), noisy(ecg)])
    whole, pipeline = process(x, FS), Pipeline(FS, channels=2)
    parts = [*map(pipeline.push, np.array_split(x, 97)), pipeline.flush()]
    np.testing.assert_array_equal(np.concatenate([part.lone_p for part in parts]), whole.lone_p)
    assert whole.lone_p["channel"].tolist() == [1, 1]
    flat = whole.beats[whole.beats["channel"] == 0]
    assert np.isnan(flat["st"]).all()
    np.testing.assert_array_equal(flat["peak"], flat["r"])


@pytest.mark.parametrize("delay", [0.4, 1.5])
@pytest.mark.parametrize(
    "heart",
    [{"heart_rate": 35}, {"ectopic": (4, 9)}, {"dropped": (6,)}, {"atrial_fibrillation": True}],
    ids=str,
)
def test_no_p_wave_is_lone_without_block(heart, delay):
    assert len(process(noisy(synthetic_ecg(14, FS, **heart)), FS, delay=delay).lone_p) == 0


def test_a_p_wave_whose_beat_the_recording_cuts_off_is_not_lone():
    ecg = synthetic_ecg(10, FS)
    result = process(noisy(ecg)[: ecg.qrs_on[8]], FS)
    assert len(result.lone_p) == 0
    assert not result.p_wave[ecg.t_off[7] :].any()


@pytest.mark.parametrize("heart", [{"heart_rate": 150}, {"heart_rate": 170}, {"p_height": 0.05}], ids=str)
def test_fast_and_small_p_waves_are_found(heart):
    ecg = synthetic_ecg(10, FS, **heart)
    np.testing.assert_allclose(process(noisy(ecg), FS).beats["p_peak"], ecg.p_peak, atol=0.025 * FS)


@pytest.mark.parametrize(("delay", "least_share"), [(0.4, 0), (0.8, 0.3), (1.5, 0.9)])
def test_a_t_wave_is_marked_whole_or_not_at_all(delay, least_share):
    ecg = synthetic_ecg(14, FS, t_height=-0.3)
    beats = process(noisy(ecg), FS, delay=delay).beats
    marked = beats["t_off"] >= 0
    assert marked.mean() >= least_share
    np.testing.assert_allclose(beats["t_off"][marked], ecg.t_off[marked], atol=0.035 * FS)
    assert (beats["t_on"][~marked] == -1).all()


@pytest.mark.parametrize("shift", [0, 0.2, -0.1])
def test_the_st_level_is_in_the_inputs_units(shift):
    ecg = synthetic_ecg(12, FS, st_shift=shift)
    at = ecg.qrs_off + round(0.06 * FS)
    st = process(1000 * noisy(ecg) + 5000, FS).beats["st"]
    np.testing.assert_allclose(st, 1000 * ecg.samples[at], atol=40)


def test_each_lead_has_its_own_steady_tip():
    ecg, deep = synthetic_ecg(12, FS), synthetic_ecg(12, FS, r_height=0.3, s_depth=1)
    even = synthetic_ecg(12, FS, r_height=0.6, s_depth=0.62)
    beats = process(np.column_stack([noisy(ecg), noisy(deep), noisy(even)]), FS).beats
    peaks = beats["peak"].reshape(-1, 3)
    np.testing.assert_allclose(peaks[:, 0], ecg.r, atol=1)
    np.testing.assert_allclose(peaks[:, 1], [r + deep.samples[r : r + 15].argmin() for r in ecg.r], atol=1)
    assert np.ptp(peaks[:, 2] - ecg.r) <= 2


@pytest.mark.parametrize("heart", [{"st_shift": 0.2}, {"heart_rate": 150}], ids=str)
def test_the_lifted_qrs_is_no_worse_than_a_cut(heart):
    ecg = synthetic_ecg(16, FS, **heart)
    result, cut = process(ecg.samples, FS), np.zeros(len(ecg.samples))
    for first, last in result.beats[["qrs_on", "qrs_off"]].tolist():
        cut[first : last + 1] = result.clean[first : last + 1]
    scored = slice(6 * FS, -2 * FS)
    assert np.linalg.norm((result.qrs - ecg.qrs)[scored]) <= np.linalg.norm((cut - ecg.qrs)[scored])


def test_a_lost_qrs_leaves_no_lone_p_wave_and_a_lost_st_segment_no_level():
    ecg = synthetic_ecg(20, FS)
    x = ecg.samples.copy()
    x[ecg.qrs_on[10] - 2 : ecg.qrs_off[10] + 12] = np.nan
    x[ecg.qrs_off[15] + 8 : ecg.qrs_off[15] + 30] = np.nan
    result = process(x, FS)
    assert not len(result.lone_p)
    assert np.abs(result.beats["r"][np.isnan(result.beats["st"])] - ecg.r[15]).min() <= 2
