import numpy as np
import pytest

from streamemd import metrics, process


def pulse(fs, seconds=30):
    phase = np.arange(seconds * fs) / fs * 1.2 % 1
    wave = np.exp(-(((phase - 0.3) / 0.1) ** 2)) + 0.4 * np.exp(-(((phase - 0.6) / 0.13) ** 2))
    return wave - wave.mean() + np.random.default_rng(0).normal(0, 0.004, len(wave))


@pytest.mark.parametrize("fs", [25, 100, 256])
def test_ppg_loses_its_steps_and_drift_and_keeps_its_pulse(fs):
    x, time = pulse(fs), np.arange(30 * fs) / fs
    result = process(x + 1000 + 0.1 * time + 6 * (time >= 10.3) - 4 * (time >= 19.1), fs, "ppg")
    assert result.events["time"] == pytest.approx([10.3, 19.1], abs=0.1)
    assert result.events["step"].all()
    assert metrics.ser(x[3 * fs : -fs], result.clean[3 * fs : -fs]) > 17


def test_a_real_ppg_has_no_false_steps(data):
    x = np.loadtxt(data / "ppg" / "heartpy_data.csv")
    result = process(x, 100, "ppg")
    assert not len(result.events)
    assert metrics.correlation(x, result.clean) > 0.98


@pytest.mark.parametrize(
    ("fs", "period", "length"), [(1 / 360, 240, 2400), (1000, 200, 5000), (48_000, 900, 120_000)]
)
def test_generic_despikes_at_any_rate_and_changes_nothing_else(fs, period, length):
    n = np.arange(length)
    x = 37 + 0.5 * np.sin(2 * np.pi * n / period) + np.random.default_rng(0).normal(0, 0.01, length)
    spikes = (
        2.0 * (n == 500)
        - np.maximum(1.5 - 0.5 * np.abs(n - 1100), 0)
        + np.maximum(3 - 0.3 * np.abs(n - 1900), 0)
    )
    result = process(x + spikes, fs, "generic")
    assert result.events["time"] * fs == pytest.approx([500, 1098, 1891], abs=4)
    assert np.abs(result.clean - x).max() < 0.2
    np.testing.assert_allclose(result.clean + result.spikes, x + spikes, atol=1e-9)


@pytest.mark.parametrize(("rule", "least"), [("wiener", 20), ("band", 12)])
@pytest.mark.parametrize("fs", [1 / 360, 1000, 48_000])
def test_generic_keeps_the_chosen_band(fs, rule, least):
    n = np.arange(max(6000, round(2.5 * fs)))
    wanted = np.sin(2 * np.pi * 0.02 * n)
    x = 5 + wanted + np.sin(2 * np.pi * 0.0002 * n) + np.sin(2 * np.pi * 0.21 * n)
    clean = process(x, fs, "generic", band=(0.003 * fs, 0.06 * fs), rule=rule, mains="off").clean
    assert metrics.ser(wanted[1000:-1000], clean[1000:-1000]) > least


def test_a_quantised_resting_signal_has_no_spikes():
    x = np.round(0.3 * np.random.default_rng(0).standard_normal(5000))
    assert not len(process(x, 100, "generic").events)
