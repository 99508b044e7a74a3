import numpy as np
import pytest

from streamemd import Pipeline, StreamemdError, process
from streamemd.kernels.causal_network import CausalNetwork, _weights_in
from streamemd.kernels.network import STEM_TAPS, STRIDE
from streamemd.kinds.ecg import triggers as package
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg

FS = 360


def noisy(ecg, seed=0):
    noise = ecg_noise(len(ecg.samples), ecg.fs, white=0.02, mains=0.1, wander=0.15, seed=seed)
    return ecg.samples + noise


def triggers(x, fs=FS, **options):
    return process(x, fs, delay=5, triggers=True, **options).triggers


def assert_prompt(rows, ecg):
    """Each beat after the first two seconds, on its peak and soon after it."""
    expected, rows = ecg.r[ecg.r > 2 * ecg.fs], rows[rows["r"] > 2 * ecg.fs]
    assert len(rows) == len(expected)
    assert np.abs(rows["r"] - expected).max() <= 0.02 * ecg.fs
    waits = (rows["known"] - expected) / ecg.fs
    assert (rows["known"] >= rows["r"]).all()
    assert np.median(waits) <= 0.05
    assert waits.max() <= 0.1


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize(
    "heart",
    [
        {},
        {"heart_rate": 35},
        {"heart_rate": 190},
        {"t_height": 0.9},
        {"ectopic": (5, 7, 12)},
        {"dropped": range(6, 12)},
        {"atrial_fibrillation": True},
    ],
    ids=str,
)
def test_each_beat_is_reported_soon_after_its_peak(heart, polarity):
    ecg = synthetic_ecg(16, FS, **heart)
    assert_prompt(triggers(polarity * noisy(ecg)), ecg)


@pytest.mark.parametrize("fs", [128, 250, 513.625, 2000])
def test_any_rate_units_and_offset(fs):
    ecg = synthetic_ecg(10, fs)
    assert_prompt(triggers(1e3 * noisy(ecg) - 4e5, fs), ecg)


def test_a_mouse_has_them_too():
    ecg = synthetic_ecg(20, 400, heart_rate=120)
    assert_prompt(triggers(ecg.samples, 2000, species="mouse"), ecg)


def test_a_dead_or_drowned_lead_costs_none():
    ecg = synthetic_ecg(12, FS)
    drowned = ecg_noise(len(ecg.samples), FS, muscle=2, seed=3)
    assert_prompt(triggers(np.column_stack([drowned, np.zeros(len(drowned)), noisy(ecg)])), ecg)


@pytest.mark.parametrize("kind", ["white", "mains", "wander"])
def test_noise_alone_gives_none_once_its_size_is_known(kind):
    assert not (triggers(ecg_noise(30 * FS, FS, **{kind: 1}))["r"] > 2 * FS).any()


def test_they_come_with_the_push_that_settles_them_whatever_the_chunks_and_delay():
    x = noisy(synthetic_ecg(8, FS))
    x[1000:1020] = np.nan
    pipeline, found = Pipeline(FS, delay=0.4, triggers=True), []
    stops = [*np.cumsum(np.random.default_rng(0).choice([0, 1, 4, 50], 150)), len(x)]
    for first, stop in zip([0, *stops], stops, strict=False):
        found.append(pipeline.push(x[first:stop]).triggers)
        assert ((first <= found[-1]["known"]) & (found[-1]["known"] < stop)).all()
    assert np.concatenate(found).tobytes() == triggers(x).tobytes()


def test_they_change_no_other_product():
    x = noisy(synthetic_ecg(6, FS))
    plain, both = process(x, FS), process(x, FS, triggers=True)
    assert plain.triggers is None
    assert (plain.clean.tobytes(), plain.beats.tobytes()) == (both.clean.tobytes(), both.beats.tobytes())


def test_only_an_ecg_has_them():
    with pytest.raises(StreamemdError, match="leave it out for eeg"):
        Pipeline(FS, kind="eeg", triggers=True)


def test_a_frame_at_a_time_the_network_equals_its_convolutions():
    x = np.random.default_rng(0).standard_normal(100 * STRIDE)
    stem, layers, dilations, head = _weights_in(package.__name__)
    taps = np.lib.stride_tricks.sliding_window_view(np.pad(x, (STEM_TAPS - STRIDE, 0)), STEM_TAPS)
    state = taps[::STRIDE] @ stem[:-1] + stem[-1]
    for layer, dilation in zip(layers, dilations, strict=True):
        earlier = [np.pad(state.clip(0), ((k * dilation, 0), (0, 0)))[: len(state)] for k in (2, 1, 0)]
        state = state + np.hstack(earlier) @ layer[:-1] + layer[-1]
    logits = CausalNetwork(package.__name__, 1).push(x[:, None])[STRIDE - 1 :: STRIDE, 0]
    np.testing.assert_allclose(logits, state.clip(0) @ head[:-1] + head[-1], atol=2e-3)
