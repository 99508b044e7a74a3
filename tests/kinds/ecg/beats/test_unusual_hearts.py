"""Hearts unlike a calm adult's, and no heart at all."""

import numpy as np
import pytest

from streamemd import StreamemdError, process, read
from streamemd.kinds.ecg.species import PACES
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg
from tools.training.split import NOISE_SAMPLES

FS = 250
TIME = np.arange(20 * FS) / FS


def hump(at, width):
    return np.exp(-0.5 * ((TIME - at) / width) ** 2)


def share_found(result, expected, within):
    return np.mean(np.abs(result.beats["r"][:, None] - expected).min(axis=0) <= within)


@pytest.mark.parametrize("rate", [170, 200, 230])
def test_fast_ventricular_tachycardia_has_its_beats_and_is_not_fibrillation(rate):
    times = np.arange(0.3, 19.7, 60 / rate)
    x = sum(hump(t, 0.026) - 0.5 * hump(t + 0.4 * 60 / rate, 0.045) for t in times)
    result = process(x + ecg_noise(len(x), FS, white=0.01), FS)
    assert share_found(result, times * FS, 0.06 * FS) > 0.95
    assert len(result.beats) <= len(times)
    assert result.quality["usable"][2:-1].all()


def test_small_sinus_beats_between_large_ectopic_ones_are_found():
    sinus = np.arange(0.5, 19, 1.5)
    x = sum(
        0.2 * (0.15 * hump(t - 0.16, 0.02) + hump(t, 0.012) + 0.25 * hump(t + 0.25, 0.045))
        + 1.6 * (hump(t + 0.55, 0.03) - 0.4 * hump(t + 0.8, 0.06))
        for t in sinus
    )
    result = process(x + ecg_noise(len(x), FS, white=0.005), FS)
    assert share_found(result, sinus * FS, 0.03 * FS) == 1
    assert len(result.beats) == 2 * len(sinus)


@pytest.mark.parametrize("species", PACES)
def test_each_species_has_its_beats_waves_and_own_heart_rate(species):
    ecg, pace = synthetic_ecg(30, 400, heart_rate=110), PACES[species]
    result = process(ecg.samples + ecg_noise(len(ecg.samples), 400, white=0.01), 400 * pace, species=species)
    np.testing.assert_allclose(result.beats["r"], ecg.r, atol=2)
    assert np.nanmedian(result.beats["heart_rate"]) == pytest.approx(110 * pace, rel=0.03)
    assert np.mean(np.abs(result.beats["p_peak"] - ecg.p_peak) < 8) > 0.9
    assert result.quality["usable"][1:].all()


@pytest.mark.parametrize(
    ("pace", "heart_rate", "reasons"),
    [(5, 120, ["implausible_rate"]), (0.2, 70, ["implausible_rate", "no_beats"])],
    ids=["too fast", "too slow"],
)
def test_a_wrong_rate_or_species_shows_in_the_reason(pace, heart_rate, reasons):
    ecg = synthetic_ecg(12 * pace + 6, FS, heart_rate=heart_rate)
    rows = process(ecg.samples + ecg_noise(len(ecg.samples), FS, white=0.01), pace * FS).quality
    assert np.mean(np.isin(rows["reason"], reasons)) > 0.5


def test_a_rate_too_low_for_the_species_is_explained():
    with pytest.raises(StreamemdError, match="at least 250 Hz, not 200; check fs and species"):
        process(np.zeros(100), 200, species="mouse")


@pytest.mark.parametrize("name", ["em", "ma"])
def test_held_out_noise_alone_has_few_beats_and_is_not_usable(data, name):
    result = process(read(data / "nstdb" / name).samples[NOISE_SAMPLES:, 0][: 300 * 360], 360)
    assert len(result.beats) <= 10 * 5
    assert result.quality["usable"].mean() <= 0.03
