"""Never invent, never hide: each with noise of every kind present."""

import numpy as np
import pytest

from streamemd import metrics, process
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg, ventricular_fibrillation

FS = 360
pytestmark = pytest.mark.parametrize("seed", [0, 1, 2])


def cleaned(x, seed):
    noise = ecg_noise(len(x), FS, white=0.04, muscle=0.02, mains=0.1, wander=0.15, seed=seed)
    return process(x + noise, FS)


def around(x, at, before, after):
    return x[at - round(before * FS) : at + round(after * FS)]


def test_a_p_wave_missing_from_one_beat_stays_missing(seed):
    ecg, usual = synthetic_ecg(30, FS, without_p=[25], seed=seed), synthetic_ecg(30, FS, seed=seed)
    result = cleaned(ecg.samples, seed)

    def p_height(beat):
        wave = result.clean[usual.p_on[beat] - 8 : usual.p_off[beat] + 8]
        return wave[len(wave) // 2 - 4 :][:8].mean() - (wave[:8].mean() + wave[-8:].mean()) / 2

    assert p_height(24) == pytest.approx(0.15, abs=0.04)
    assert abs(p_height(25)) < 0.04
    assert np.flatnonzero(result.beats["p_peak"] < 0).tolist() == [25]
    assert not result.p_wave[ecg.t_off[24] : ecg.r[25]].any()


def test_an_ectopic_beat_keeps_its_shape(seed):
    ecg = synthetic_ecg(30, FS, ectopic=[20, 27], seed=seed)
    clean = cleaned(ecg.samples, seed).clean
    for r in ecg.r[[20, 27]]:
        found, true = around(clean, r, 0.12, 0.45), around(ecg.samples, r, 0.12, 0.45)
        assert metrics.correlation(true, found) > 0.99
        assert np.ptp(found) == pytest.approx(np.ptp(true), rel=0.1)


def test_a_pause_stays_a_pause_and_a_blocked_p_wave_in_it_survives(seed):
    ecg, usual = synthetic_ecg(30, FS, dropped=[22, 23, 24], seed=seed), synthetic_ecg(30, FS, seed=seed)
    blocked = slice(usual.p_on[22], usual.p_off[22])
    x = ecg.samples.copy()
    x[blocked] += usual.p_wave[blocked]
    result = cleaned(x, seed)
    pause = slice(blocked.stop + 20, ecg.p_on[22])
    assert len(result.beats) == len(ecg.r)
    assert not result.qrs[pause].any()
    assert result.clean[pause].std() < 0.03
    assert metrics.correlation(x[blocked], result.clean[blocked]) > 0.9
    assert np.ptp(result.clean[blocked]) > 0.08


@pytest.mark.parametrize("shift", [0.1, -0.1])
def test_an_st_shift_comes_through_at_once(seed, shift):
    ecg = synthetic_ecg(45, FS, st_shift=shift, st_from=25, seed=seed)
    clean = cleaned(ecg.samples, seed).clean

    def st_level(x, beats):
        return np.mean([x[off + 10 : off + 25].mean() - x[on - 15 : on - 3].mean() for on, off in beats])

    after = np.column_stack([ecg.qrs_on, ecg.qrs_off])[ecg.r > 25 * FS]
    for beats in (after[:5], after[5:]):
        assert st_level(clean, beats) == pytest.approx(st_level(ecg.samples, beats), abs=0.025)


def test_r_heights_stay_within_five_percent(seed):
    ecg = synthetic_ecg(30, FS, variation=0.08, r_height=1.5, seed=seed)
    clean = cleaned(ecg.samples, seed).clean
    heights = [clean[r] - clean[on - 15 : on - 3].mean() for r, on in zip(ecg.r, ecg.qrs_on, strict=True)]
    errors = np.array(heights) / ecg.samples[ecg.r] - 1
    # A burst that lands on the R itself cannot be told from a taller beat; it may not be made worse.
    landed = np.abs(ecg_noise(len(clean), FS, white=0.04, muscle=0.02, seed=seed)[ecg.r]) / ecg.samples[ecg.r]
    assert (np.abs(errors) <= np.maximum(landed, 0.05))[3:].all()
    assert np.mean(np.abs(errors) <= 0.05) > 0.95
    assert abs(errors.mean()) < 0.015


def test_fibrillation_is_not_made_to_look_like_beats(seed):
    x = np.concatenate(
        [synthetic_ecg(20, FS, seed=seed).samples, ventricular_fibrillation(20, FS, seed=seed)]
    )
    result, late = cleaned(x, seed), slice(21 * FS, None)
    assert metrics.correlation(x[late], result.clean[late]) > 0.97
    assert result.clean[late].std() == pytest.approx(x[late].std(), rel=0.1)
    assert np.count_nonzero(result.beats["r"] > late.start) <= 2
    assert (result.quality["reason"][26:] == "fibrillation").all()


def test_flutter_waves_that_are_not_locked_to_the_beats_survive(seed):
    ecg = synthetic_ecg(30, FS, atrial_fibrillation=True, seed=seed)
    flutter = 0.3 * np.abs(2 * (np.arange(30 * FS) * 4.7 / FS % 1) - 1) - 0.15
    kept = cleaned(ecg.samples + flutter, seed).clean - ecg.samples
    assert kept @ flutter / (flutter @ flutter) > 0.75
