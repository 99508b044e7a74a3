"""That each method does its own job."""

import numpy as np
import pytest
import reference_emd

import streamemd
from streamemd import StreamemdError, metrics

FS = 100
T = np.arange(2000) / FS
FAST, SLOW = np.sin(2 * np.pi * 9 * T), 2 * np.sin(2 * np.pi * 1.1 * T)
MIDDLE = slice(200, -200)


def error(found, wanted):
    return np.abs(found - wanted)[MIDDLE].max()


@pytest.mark.parametrize("stop", ["rilling", "sd", "energy", "range"])
def test_every_stop_rule_separates_two_tones(stop):
    d = streamemd.emd(FAST + SLOW, stop=stop)
    assert error(d.modes[0], FAST) < 0.15
    assert stop in d.method


@pytest.mark.parametrize(
    ("stop", "tolerance", "measure"),
    [
        ("sd", 200.0, lambda mean, h, _: np.sum((mean[h != 0] / h[h != 0]) ** 2)),
        ("energy", 1e-3, lambda mean, h, inner: np.sum(mean[inner] ** 2) / np.sum(h[inner] ** 2)),
        ("range", 0.05, lambda mean, h, _: np.ptp(mean) / np.ptp(h)),
    ],
)
def test_sifting_stops_as_soon_as_the_rule_is_met(stop, tolerance, measure):
    x = np.random.default_rng(0).standard_normal(300)
    h, siftings = x - x.mean(), 0
    while siftings < 100:
        mean = (reference_emd.upper_envelope(h) - reference_emd.upper_envelope(-h)) / 2
        turns = 1 + np.flatnonzero(np.diff(np.sign(np.diff(h))))
        if measure(mean, h, slice(turns[1], turns[-2] + 1)) < tolerance:
            break
        h, siftings = h - mean, siftings + 1
    assert 1 < siftings < 100
    np.testing.assert_allclose(streamemd.emd(x, stop=stop, tolerance=tolerance).modes[0], h, atol=1e-9)


@pytest.mark.parametrize("method", [streamemd.masking_emd, streamemd.upemd])
def test_a_mask_cures_the_mixing_that_a_burst_causes(method):
    burst = 0.3 * FAST * np.exp(-(((T - 10) / 1.5) ** 4))
    x = burst + SLOW / 4
    assert error(method(x, FS, frequencies=9, amplitudes=1).modes[0], burst) < 0.05
    assert error(streamemd.emd(x).modes[0], burst) > 0.3


@pytest.mark.parametrize("method", [streamemd.sk_emd, streamemd.ma_emd])
@pytest.mark.parametrize("spikes", [None, [1003], [[1002, 1004]]])
def test_a_spike_stays_in_the_first_mode(method, spikes):
    spike = 30.0 * (np.arange(2000) == 1003)
    x = FAST + SLOW / 4 + spike
    assert error(method(x, spikes=spikes).modes[0], FAST + spike) < 0.3
    assert error(streamemd.emd(x, siftings=10).modes[0], FAST + spike) > 3


@pytest.mark.parametrize("method", [streamemd.mama_emd, streamemd.ma_upemd])
def test_a_mask_gives_the_spikes_a_mode_of_their_own(method):
    spikes = np.maximum(8 - 200 * np.abs(T - 7.3), 0) - np.maximum(9 - 300 * np.abs(T - 12.6), 0)
    d = method(SLOW + spikes, FS)
    assert error(d.modes[0], spikes) < 0.15
    assert "spikes: 2, mask" in d.method


def test_a_spike_too_blunt_for_any_mask_is_reported():
    hump = np.maximum(1 - np.abs(T - 10), 0)
    with pytest.raises(StreamemdError, match=r"no mask can separate.*ma_emd"):
        streamemd.mama_emd(SLOW + hump, FS, spikes=[[900, 1100]])


@pytest.mark.parametrize("steps", [None, [730, 1260]])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_steps_in_any_derivative_are_removed(order, steps):
    fault = np.zeros(2000)
    fault[[730, 1260]] = 3, -2
    for _ in range(order):
        fault = fault.cumsum()
    d = streamemd.remove_steps(SLOW + fault, order=order, steps=steps)
    assert np.abs(d.modes[0] - fault).max() < 0.01 * np.abs(fault).max()


def test_a_signal_without_steps_is_not_touched():
    x = SLOW + 0.1 * np.random.default_rng(0).standard_normal(2000)
    assert np.array_equal(streamemd.remove_steps(x).residue, x)


def test_hilbert_follows_a_chirp():
    size, phase = 1 + T / 20, 2 * np.pi * (5 * T + T**2 / 4)
    found = streamemd.hilbert(size * np.cos(phase), FS)
    assert error(found.amplitude, size) < 0.02
    assert error(np.exp(1j * found.phase), np.exp(1j * phase)) < 0.02
    assert error(found.frequency, 5 + T / 2) < 0.1


def test_the_hilbert_spectrum_puts_each_tone_s_power_at_its_frequency():
    d = streamemd.emd(np.column_stack([FAST + SLOW, FAST]), siftings=10)
    hertz, power = streamemd.hilbert_spectrum(d, FS, bins=10, band=(0.5, 10.5))
    assert power.shape == (10, 2000, 2)
    mean = power[:, MIDDLE].mean(axis=1)
    assert mean[np.isin(hertz, [1, 9])] == pytest.approx(np.array([[4, 0], [1, 1]]), abs=0.15)


def test_the_envelope_spectrum_shows_the_modulation():
    hertz, amplitude = streamemd.envelope_spectrum((1 + 0.4 * np.cos(2 * np.pi * 2 * T)) * FAST, FS)
    assert (hertz[amplitude.argmax()], amplitude.max()) == pytest.approx((2, 0.4), abs=1e-6)


def test_modes_are_chosen_by_band_and_by_power():
    d = streamemd.Decomposition(np.array([FAST, SLOW, 1e-3 * SLOW]), 0 * T)
    assert streamemd.select_modes(d, FS, (0.5, 5)).tolist() == [False, True, False]
    assert streamemd.select_modes(d, FS, (0.5, 20), power=0).all()


def test_measures():
    assert metrics.ser(SLOW, 0.9 * SLOW) == pytest.approx(20)
    assert metrics.rmse(SLOW, SLOW + 3) == pytest.approx(3)
    assert metrics.correlation(
        np.column_stack([SLOW, SLOW]), np.column_stack([5 - SLOW, FAST])
    ) == pytest.approx([-1, 0], abs=1e-9)
    assert metrics.mode_splitting_index(SLOW, FAST + SLOW / 4, FS, (1, 1.2)) == pytest.approx(0.25)
    spiked = FAST + SLOW / 4 + 50.0 * (np.arange(2000) == 1003)
    assert metrics.new_extrema(FAST + SLOW / 4, spiked) > metrics.new_extrema(
        FAST + SLOW / 4, spiked, spikes=[1003]
    )


@pytest.mark.parametrize(
    ("call", "cure"),
    [
        (lambda: streamemd.emd(SLOW, stop="huang"), "'rilling', 'sd'"),
        (lambda: streamemd.emd(SLOW, stop="sd", siftings=3), "either"),
        (lambda: streamemd.eemd(SLOW, ensemble=5, complementary=True), "even"),
        (lambda: streamemd.upemd(SLOW, FS, frequencies=60), "below half the rate"),
        (lambda: streamemd.mama_emd(SLOW, FS, frequency=10), "or neither"),
        (lambda: streamemd.ma_emd(SLOW, spikes=[2000]), "from 0 to 1999"),
        (lambda: streamemd.ma_emd(SLOW, spikes=[1.5]), "whole sample numbers"),
        (lambda: streamemd.select_modes(streamemd.emd(SLOW), FS, (5, 1)), "low < high"),
        (lambda: metrics.ser(SLOW, SLOW[1:]), "one shape"),
    ],
)
def test_bad_options_are_explained(call, cure):
    with pytest.raises(StreamemdError, match=cure):
        call()
