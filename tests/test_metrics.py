import numpy as np

from streamemd import metrics


def test_constant_signals_give_what_is_documented():
    level, wave = np.full(1000, 0.1), np.sin(np.arange(1000))  # the mean of these tenths is not 0.1
    assert np.isnan(metrics.correlation(level, wave))
    assert metrics.ser(0 * wave, 0 * wave) == metrics.ser(wave, wave) == np.inf
