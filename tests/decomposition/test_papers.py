"""The papers' main results, with default options. docs/methods/papers.md has the experiments."""

import numpy as np
import pytest

from streamemd import ceemdan, eemd, emd, iceemdan, ma_emd, mama_emd, metrics, remove_steps
from tools.papers import signals


def ten_runs(method):
    x = sum(signals.burst_and_tone())
    return np.array([method(x, ensemble=50, seed=seed).modes[:2] for seed in range(10)])


def test_iceemdan_leaves_less_noise_in_the_first_mode_than_its_forerunners():
    ours, *others = (np.mean(ten_runs(method)[:, 0, 10:490] ** 2) for method in (iceemdan, eemd, ceemdan))
    assert ours <= 3e-5
    assert ours < min(others)


def test_iceemdan_recovers_the_burst_and_the_tone_with_no_mode_between():
    parts = np.array(signals.burst_and_tone())
    errors = np.linalg.norm(ten_runs(iceemdan) - parts, axis=2) / np.linalg.norm(parts, axis=1)
    assert errors[:, 0].mean() <= 0.09
    assert errors[:, 1].mean() <= 0.06


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_automatic_mask_separates_a_triangle_from_a_tone(unit):
    parts = np.array(signals.triangle_and_tone())
    modes = mama_emd(unit * parts.sum(axis=0), signals.YANG_RATE).modes[:2] / unit
    assert np.mean((modes - parts)[:, 50:-50] ** 2, axis=1).max() <= 1e-3


def test_a_taller_spike_splits_emds_modes_more_and_ma_emds_not_at_all():
    fast, slow = signals.two_tones()

    def index(method, height, at):
        d = method(fast + slow + signals.impulse(len(slow), at, height), siftings=10, max_modes=3)
        return metrics.mode_splitting_index(slow, d.modes[2:].sum(axis=0), signals.YANG_RATE, (0.95, 1.05))

    plain, ours = (
        np.array([[index(method, height, at) for at in range(500, 521, 2)] for height in (3, 10, 30, 100)])
        for method in (emd, ma_emd)
    )
    assert ours.max() < 0.02
    assert (np.diff(plain.mean(axis=1)) > 0).all()
    assert plain[-1].mean() > 0.2


@pytest.mark.parametrize("samples", [1, 3])
def test_a_step_is_removed_wherever_it_falls_on_a_pulse(samples):
    n = np.arange(1000)
    pulses = np.exp(6 * np.cos(2 * np.pi * n / 90) - 6)
    for at in range(450, 540, 3):
        step = np.clip((n - at) / samples, 0, 1)
        assert np.abs(remove_steps(pulses + step).residue - pulses).max() < 0.05


@pytest.mark.parametrize("steps", [None, []])
def test_a_sharp_wave_that_returns_is_not_taken_for_a_step(steps):
    t = signals.seconds(10, 100)
    x = np.sin(t) + signals.triangle(t, 3, 2, 50) + signals.impulse(len(t), 700, 2)
    assert np.array_equal(remove_steps(x, steps=steps).residue, x)
