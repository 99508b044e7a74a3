"""`quality["error"]` against the true error, which the tests know."""

import numpy as np
import pytest
from scipy import signal

from streamemd import Pipeline, process
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg
from streamemd.simulation.eeg import muscle_bursts, synthetic_eeg

FS = 250
N = 30 * FS
SIGNALS = {
    "ecg": synthetic_ecg(30, FS).samples,
    "eeg": synthetic_eeg(30, FS),
    "ppg": np.exp(2 * np.sin(np.arange(N) / FS * 7.5)),
    "generic": np.sin(np.arange(N) / 9),
}
NOISES = {"white": ecg_noise(N, FS, white=1), "muscle": ecg_noise(N, FS, muscle=1)}


def ratios(result, truth):
    wrong = signal.sosfiltfilt(signal.butter(4, 0.7, "high", fs=FS, output="sos"), result.clean - truth)
    return np.array([row["error"] / wrong[row["start"] : row["stop"]].std() for row in result.quality[5:-2]])


@pytest.mark.parametrize("share", [0.2, 0.7])
@pytest.mark.parametrize(
    ("kind", "noise", "options"),
    [
        *((kind, "white", {}) for kind in SIGNALS),
        *((kind, "muscle", {}) for kind in ("ecg", "eeg", "ppg")),
        ("ecg", "white", {"rule": "band"}),
        ("eeg", "white", {"band": (0.1, 40)}),
    ],
)
def test_it_is_within_a_factor_of_two(kind, noise, options, share):
    x = SIGNALS[kind]
    found = ratios(process(x + share * x.std() * NOISES[noise], FS, kind, **options), x)
    assert np.mean((found > 0.5) & (found < 2)) >= 0.8


@pytest.mark.parametrize("kind", SIGNALS)
def test_it_is_in_the_inputs_units(kind):
    x = SIGNALS[kind] + 0.2 * SIGNALS[kind].std() * NOISES["white"]
    small, large = (process(scale * x, FS, kind).quality["error"] for scale in (1, 1024))
    assert large == pytest.approx(1024 * small, rel=0.02)


def test_it_is_of_the_output_and_so_falls_when_muscle_is_removed():
    x = SIGNALS["eeg"] + muscle_bursts(N, FS)
    kept, removed = (process(x, FS, "eeg", remove=remove).quality["error"] for remove in ([], ["muscle"]))
    assert (kept[2::4] > 10 * kept[::4][:-1]).all()
    assert (removed[2::4] < 0.6 * kept[2::4]).all()


@pytest.mark.parametrize("kind", SIGNALS)
def test_a_bridged_gap_raises_it_and_a_long_one_has_none(kind):
    x = SIGNALS[kind] + 0.01 * SIGNALS[kind].std() * NOISES["white"]
    whole = process(x, FS, kind).quality["error"]
    x[10 * FS + 100 : 10 * FS + 145] = x[20 * FS : 21 * FS] = np.nan
    error = process(x, FS, kind).quality["error"]
    assert error[10] > 2 * whole[10]
    assert np.flatnonzero(np.isnan(error)).tolist() == [20]


@pytest.mark.parametrize("kind", SIGNALS)
def test_an_overloaded_pipeline_states_it_too(kind):
    pipeline, x = Pipeline(FS, kind=kind), SIGNALS[kind]
    pipeline.ensemble = 0
    result = pipeline.push(x + 0.3 * x.std() * NOISES["white"])
    assert 0.5 < np.median(ratios(result, x[: len(result.clean)])) < 2
