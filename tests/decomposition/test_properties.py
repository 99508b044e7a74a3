"""What must hold for every method."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamemd

FS = 100
NOISE_ASSISTED = dict(ensemble=20, siftings=6, max_modes=5)
METHODS = {
    **{f"emd-{stop}": partial(streamemd.emd, stop=stop) for stop in ("rilling", "sd", "energy", "range")},
    "emd-fixed": partial(streamemd.emd, siftings=8),
    "eemd": partial(streamemd.eemd, **NOISE_ASSISTED),
    "complementary": partial(streamemd.eemd, complementary=True, **NOISE_ASSISTED),
    "ceemdan": partial(streamemd.ceemdan, **NOISE_ASSISTED),
    "iceemdan": partial(streamemd.iceemdan, **NOISE_ASSISTED),
    "masking_emd": partial(streamemd.masking_emd, fs=FS),
    "upemd": partial(streamemd.upemd, fs=FS, frequencies=[20, 9]),
    "sk_emd": streamemd.sk_emd,
    "ma_emd": streamemd.ma_emd,
    "mama_emd": partial(streamemd.mama_emd, fs=FS),
    "ma_upemd": partial(streamemd.ma_upemd, fs=FS),
    "remove_steps": streamemd.remove_steps,
}
every_method = pytest.mark.parametrize("name", METHODS)
FORMS = {
    "smooth": lambda x: x,
    "quantised": lambda x: np.round(4 * x) / 4,
    "flat-topped": lambda x: np.where(x > 8, x, np.clip(x, -0.7, 0.7)),
    "integer": lambda x: (100 * x).astype(np.int16),
    "strided": lambda x: np.repeat(x, 2)[::2],
    "offset": lambda x: x + 1e4,
}


def signal(seed, length=300):
    rng, t = np.random.default_rng(seed), np.arange(length)
    x = (
        np.sin(rng.uniform(0.2, 0.6) * t)
        + np.sin(rng.uniform(0.02, 0.1) * t)
        + 0.1 * rng.standard_normal(length)
    )
    x[70] += 15
    return x


@every_method
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.filterwarnings("ignore:no mask can separate")
@settings(max_examples=5)
@given(seed=st.integers(0, 1000), length=st.integers(100, 400))
def test_parts_sum_to_the_input_which_is_left_alone(name, form, seed, length):
    x = FORMS[form](signal(seed, length))
    before = x.copy()
    d = METHODS[name](x)
    assert np.array_equal(x, before)
    assert not np.shares_memory(d.residue, x)
    assert len(d.modes) >= 1
    assert np.abs(d.modes).max() < 5 * np.ptp(x)
    # Plain EEMD keeps the mean of its noise: 0.2 deviations over the root of 20 members.
    allowed = (
        6 * 0.2 * x.std() / np.sqrt(20) if name == "eemd" else 1e-12 * np.ptp(x) + 1e-15 * np.abs(x).max()
    )
    assert np.abs(d.modes.sum(axis=0) + d.residue - x).max() <= allowed


@every_method
@pytest.mark.parametrize("gain", [1e-6, 1e6])
@pytest.mark.filterwarnings("ignore:no mask can separate")
@settings(max_examples=5)
@given(seed=st.integers(0, 1000))
def test_scaling_the_input_scales_the_result(name, gain, seed):
    x = signal(seed)
    plain, scaled = METHODS[name](x), METHODS[name](gain * x)
    np.testing.assert_allclose(scaled.modes / gain, plain.modes, atol=1e-6)
    np.testing.assert_allclose(scaled.residue / gain, plain.residue, atol=1e-6)


@every_method
@pytest.mark.filterwarnings("ignore:no mask can separate")
def test_channels_are_decomposed_apart_with_the_same_bits_on_any_number_of_threads(name):
    x = np.column_stack([signal(1), np.zeros(300), signal(2)])
    together, alone = METHODS[name](x, threads=3), METHODS[name](x[:, 2], threads=1)
    assert np.array_equal(together.modes[: len(alone.modes), :, 2], alone.modes)
    assert np.array_equal(together.residue[:, 2], alone.residue)
    assert not together.modes[..., 1].any()
    assert alone.method in together.method


@every_method
@pytest.mark.parametrize("length", [0, 1, 2, 5, 50])
def test_short_and_constant_signals_are_all_residue(name, length):
    d = METHODS[name](np.full(length, 3.3))
    assert not d.modes.any()
    assert d.residue.tolist() == [3.3] * length


@every_method
def test_a_gap_and_an_unknown_option_are_refused(name):
    with pytest.raises(streamemd.StreamemdError, match="sample 1 is NaN"):
        METHODS[name]([0, np.nan, 1])
    with pytest.raises(TypeError, match="trials"):
        METHODS[name](signal(0), trials=3)
