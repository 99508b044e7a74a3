"""The small kernels, each against the plain NumPy or SciPy that it stands in for."""

import numba
import numpy as np
import pytest
from scipy import special

from streamemd.filters.drift import fit_drift, stretch
from streamemd.kernels.numerics import deviation, dot, flattened, ranked
from streamemd.kinds.ecg.beats.peaks import likely_beats, main_deflection
from streamemd.kinds.ecg.cleaning.flutter import flutter_likeness
from streamemd.kinds.ecg.waves.limits import chances_of, find_waves


@numba.njit
def every_rank(values):
    found = np.zeros(len(values))
    for rank in range(len(values)):
        found[rank] = ranked(values, rank)
    return found


@pytest.mark.parametrize("levels", [1, 2, 5, 10**9])
@pytest.mark.parametrize("length", [1, 2, 3, 50, 301])
def test_ranks_are_those_of_sorting_and_leave_the_input_alone(levels, length):
    values = np.random.default_rng(length).integers(0, levels, length).astype(float)
    for each in (values, np.sort(values), -np.sort(values)):
        before = each.copy()
        np.testing.assert_array_equal(every_rank(each), np.sort(before))
        np.testing.assert_array_equal(each, before)


@pytest.mark.parametrize("length", [2, 7, 100])
def test_sums(length):
    a, b = 1e3 + np.random.default_rng(0).standard_normal((2, length))
    time = np.arange(length)
    assert dot(a[:-1], b) == pytest.approx(a[:-1] @ b[:-1])
    assert deviation(a) == pytest.approx(a.std())
    np.testing.assert_allclose(flattened(a), a - np.polyval(np.polyfit(time, a, 1), time), atol=1e-9)


def test_sums_do_not_depend_on_where_an_array_lies_in_memory():
    values, room = np.random.default_rng(0).standard_normal(101), np.zeros(120)
    found = set()
    for at in range(16):
        room[at : at + 101] = values
        found.add((dot(room[at : at + 101], values), deviation(room[at : at + 101])))
    assert len(found) == 1


@pytest.mark.parametrize(("size", "spare"), [(1, 0), (2, 1), (5, 0), (5, 4), (30, 17)])
def test_block_means_of_a_line_stretch_back_to_it(size, spare):
    line = 3 - 0.25 * np.arange(spare + 6 * size)
    means = line[spare:].reshape(6, size).mean(axis=1)
    np.testing.assert_allclose(stretch(means, size, len(line)), line, atol=1e-12)


@pytest.mark.parametrize("order", [2, 3])
def test_drift_solves_whittakers_equations(order):
    x, cycles = np.random.default_rng(0).standard_normal(80), 0.05
    roughness = np.diff(np.eye(80), order, axis=0) / (2 * np.sin(np.pi * cycles)) ** order
    expected = np.linalg.solve(np.eye(80) + roughness.T @ roughness, x)
    np.testing.assert_allclose(fit_drift(x, cycles, order), expected, atol=1e-9)


def test_flutter_is_told_from_noise_and_from_waves_of_other_rates():
    time, noise = np.arange(2000) / 250, np.random.default_rng(0).standard_normal(2000)
    assert flutter_likeness(np.sin(2 * np.pi * 5 * time) + noise, 250) == 1
    assert flutter_likeness(np.sin(2 * np.pi * 10 * time) + noise, 250) == 0
    assert flutter_likeness(noise, 250) == 0


def test_of_two_close_peaks_the_likelier_is_the_beat():
    vote = np.zeros(200)
    vote[[30, 45, 100, 150]] = 0.7, 0.9, 0.4, 0.6
    seen = np.array([[vote, np.full(200, 0.5)]])
    np.testing.assert_allclose(likely_beats(vote, seen, 0.5), [[45, 0.9, 0.45], [150, 0.6, 0.3]])


def test_a_pacing_spike_is_not_the_main_deflection():
    lead = -np.exp(-(((np.arange(500) - 260) / 8) ** 2))
    lead[240] = 10
    assert main_deflection(lead, 250, 500.0, 0.0, 0) == (260, -1, 0)


def test_waves_are_read_off_the_chances():
    logits = np.random.default_rng(0).normal(0, 300, (4, 20))
    np.testing.assert_allclose(chances_of(logits.copy()), special.softmax(logits, axis=0), atol=1e-12)
    chance = np.zeros(100)
    chance[10:20], chance[30:33], chance[50:60], chance[90:] = 1, 1, 0.6, 1
    np.testing.assert_allclose(find_waves(chance, 0, 120, 0.9), [[9.5, 19.5], [89.5, 99.5]])
