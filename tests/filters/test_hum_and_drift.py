import numpy as np
import pytest

from streamemd.filters.drift import fit_drift
from streamemd.filters.mains import fit_mains
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg

FS = 500
T = np.arange(6 * FS) / FS
ECG = synthetic_ecg(6, FS, heart_rate=60, variation=0).samples + ecg_noise(len(T), FS, white=0.01)


@pytest.mark.parametrize("hertz", [49.7, 50, 60.2])
def test_hum_and_its_harmonic_are_found_without_being_named(hertz):
    hum = (0.5 + 0.02 * T) * np.sin(2 * np.pi * hertz * T) + 0.1 * np.sin(6 * np.pi * hertz * T)
    error = fit_mains(ECG + hum + 300, FS, (50, 60)) - hum
    assert error[FS:-FS].std() < 0.01 * hum.std()
    assert np.abs(error).max() < 0.05


def test_nothing_is_taken_where_there_is_no_hum():
    assert not fit_mains(ECG, FS, (50, 60)).any()
    assert not fit_mains(ECG + np.sin(2 * np.pi * 50 * T), FS, (60,)).any()


def test_a_spike_does_not_make_the_fit_ring():
    x = ECG + 0.2 * np.sin(2 * np.pi * 50 * T)
    spiked = x + 30 * (np.arange(len(x)) == 1500)
    assert np.abs(fit_mains(spiked, FS, (50,)) - fit_mains(x, FS, (50,))).max() < 0.02


@pytest.mark.parametrize(("hertz", "passed"), [(0.1, 1), (0.5, 0.5), (2, 0)])
def test_drift_is_a_low_pass_with_no_phase_shift(hertz, passed):
    x = np.sin(2 * np.pi * hertz * np.arange(2000) / 100)
    np.testing.assert_allclose(fit_drift(x, 0.005, 3)[500:-500], passed * x[500:-500], atol=0.02)
