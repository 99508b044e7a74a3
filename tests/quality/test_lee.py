import numpy as np
import pytest

from streamemd.quality.lee import NoiseMeter, lee_distance


def octaves(heights):
    time = np.arange(4096) + 0.5
    return np.array([height * np.sin(np.pi * time / 2 ** (k + 1)) for k, height in enumerate(heights)])


def test_modes_on_the_white_noise_line_have_no_distance():
    assert lee_distance(octaves(0.5 ** (np.arange(5) / 2)), 0.5) == pytest.approx(0, abs=0.01)


def test_distance_is_perpendicular_in_natural_logarithms():
    # At equal energies, mode k + 1 lies k octaves of period off the line: 1.5 on average.
    assert lee_distance(octaves([1, 1, 1]), 0.5) == pytest.approx(1.5 * np.log(2) / np.sqrt(2), abs=0.01)


def test_white_noise_lies_near_the_line_and_at_the_top_of_the_scale():
    meter = NoiseMeter(250)
    reading = meter.read(np.random.default_rng(0).standard_normal(2000))
    assert reading.distance < 0.7
    assert meter.percent(reading) > 150


@pytest.mark.parametrize("x", [np.ones(1000), np.arange(5.0)])
def test_nothing_to_decompose(x):
    meter = NoiseMeter(250)
    assert np.isnan([*meter.read(x), meter.percent(meter.read(x))]).all()
