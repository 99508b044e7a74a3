import numpy as np
import pytest
import reference_emd

from streamemd import StreamemdError, iceemdan
from streamemd.decomposition.sifting import noise_modes
from streamemd.decomposition.stream_modes import StreamModes
from streamemd.simulation.ecg import synthetic_ecg

ECG = synthetic_ecg(2, 250).samples + 0.02 * np.random.default_rng(0).standard_normal(500)


@pytest.mark.parametrize("members", [7, 40])
def test_agrees_with_plain_scipy_given_the_same_noise(members):
    white = np.hstack([noise_modes.white_noise(len(ECG), 3, group) for group in range(2)]).T
    noises = [white[member // 2] * (-1) ** member for member in range(members)]
    expected = reference_emd.iceemdan(ECG, noises, 0.2, 3, 10)
    found = iceemdan(ECG, ensemble=members, max_modes=3, siftings=10, seed=3).modes
    assert (np.linalg.norm(found - expected, axis=1) < 1e-3 * np.linalg.norm(expected, axis=1)).all()


@pytest.mark.parametrize("siftings", [None, 10])
def test_modes_and_residue_sum_to_the_input(siftings):
    d = iceemdan(ECG, siftings=siftings)
    assert len(d.modes) > 4
    assert np.abs(d.modes.sum(axis=0) + d.residue - ECG).max() <= 1e-12 * np.ptp(ECG)


def test_the_seed_alone_decides_the_bits(monkeypatch):
    first = iceemdan(ECG, threads=1).modes
    assert np.array_equal(first, iceemdan(ECG, threads=3).modes)
    assert np.array_equal(first, iceemdan(np.column_stack([ECG, ECG]), threads=2).modes[..., 1])
    assert not np.array_equal(first[0], iceemdan(ECG, seed=1).modes[0])
    monkeypatch.setattr(noise_modes, "CACHE_BYTES", 0)
    assert np.array_equal(first, iceemdan(ECG).modes)


@pytest.mark.parametrize("x", [[], [1], [1, 2], [1, 3, 2, 0], np.full(100, 0.1), np.arange(100)])
def test_a_signal_that_does_not_oscillate_is_all_residue(x):
    d = iceemdan(x)
    assert d.modes.shape == (0, len(x))
    assert np.array_equal(d.residue, x)


@pytest.mark.parametrize(
    ("x", "options", "cure"),
    [
        ([0, 1, np.nan, 0], {}, "sample 2 is NaN"),
        (np.zeros((2, 500)), {}, "x.T"),
        (np.zeros((4, 4, 4)), {}, "shaped"),
        (ECG * 1j, {}, "real numbers"),
        (ECG, {"ensemble": 0}, "ensemble"),
        (ECG, {"noise": -1}, "noise"),
        (ECG, {"max_modes": 1.5}, "max_modes"),
        (ECG, {"siftings": 0}, "siftings"),
    ],
)
def test_bad_input_is_explained(x, options, cure):
    with pytest.raises(StreamemdError, match=cure):
        iceemdan(x, **options)


def test_overlapping_stream_windows_agree_because_noise_follows_the_sample_number():
    x, modes = synthetic_ecg(8, 250).samples, StreamModes()

    def disagreement(start):
        early, late = modes.decompose(x[:1000], 3800)[0], modes.decompose(x[206:1206], start)[0]
        return np.linalg.norm(early[:3, 400:800] - late[:3, 194:594])

    assert disagreement(3800 + 206) < 0.3 * disagreement(3800)


def test_a_long_signal_is_sifted_as_exactly_at_its_end_as_at_its_start():
    x = np.tile(np.random.default_rng(0).standard_normal((1000, 16), np.float32), (300, 1))
    modes = noise_modes.first_modes(x, 3)
    np.testing.assert_allclose(modes[-2000:-1000], modes[1000:2000], atol=1e-6)


def test_the_noise_cache_is_bounded():
    for length in range(40_000, 40_008):
        noise_modes.noise_groups(length, 1, 0, 10)
    assert 0 < noise_modes._cache.currsize <= noise_modes.CACHE_BYTES
    assert len(noise_modes._cache) < 8
