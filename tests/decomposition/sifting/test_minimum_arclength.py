import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from streamemd.decomposition.lifting import lift
from streamemd.decomposition.sifting.arclength import shorten
from streamemd.decomposition.spikes import detect_spikes, spike_feet

TIMES = np.array([0, 7, 16, 22, 31, 36, 47, 55, 61, 70, 80], float)
HEIGHTS = np.array([1.0, 2.5, 0.5, 4.0, 6.5, 1.0, 2.0, -1.5, 0.5, 3.0, 1.0])


def arc_lengths(heights, unit_slope):
    slopes = CubicSpline(TIMES, heights, bc_type="natural")(np.linspace(0, 80, 801), 1)
    return np.trapezoid(np.hypot(1, slopes / unit_slope), axis=0)


@pytest.mark.parametrize("unit_slope", [0.2, 5.0])
@pytest.mark.parametrize("run", [[5], [4, 5]])
def test_replaced_knots_are_where_a_brute_force_search_finds_the_shortest_arc(run, unit_slope):
    grid = np.arange(0, 6, 0.01 if len(run) == 1 else 0.05)
    trials = np.array(np.meshgrid(*[grid] * len(run))).reshape(len(run), -1)
    candidates = np.tile(HEIGHTS[:, None], trials.shape[1])
    candidates[run] = trials
    best = trials[:, arc_lengths(candidates, unit_slope).argmin()]

    heights, on_spike = HEIGHTS.copy(), np.isin(np.arange(len(TIMES)), run)
    heights[run] = 100
    shorten(TIMES, heights, on_spike, unit_slope)

    assert np.array_equal(heights[~on_spike], HEIGHTS[~on_spike])
    np.testing.assert_allclose(heights[run], best, atol=0.05)
    chord = np.interp(TIMES, TIMES[~on_spike], HEIGHTS[~on_spike])
    assert np.abs(chord[run] - best).max() > 0.15, "the chord would pass this test too"


@pytest.mark.parametrize("gain", [1e-6, 1, 1e6])
def test_a_triangle_is_found_and_lifted_off_a_sinusoid_in_any_units(gain):
    t = np.arange(1000) / 100
    triangle = np.maximum(10 - 200 * np.abs(t - 2.05), 0)
    x = gain * (np.cos(2 * np.pi * t) + triangle)
    ((first, last),) = spike_feet(x, detect_spikes(x, 20, 2.0))
    assert (first, last) == (200, 210)
    np.testing.assert_allclose(lift(x, first, last, 0.2) / gain, triangle[200:211], atol=0.1)
