import numpy as np
import pytest

from streamemd.kernels.network import trained
from streamemd.kinds.ecg.waves.delineation import delineate
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg

FS = 250


def noisy(ecg):
    return ecg.samples + ecg_noise(len(ecg.samples), ecg.fs, white=0.015, wander=0.1, muscle=0.01)


def one_by_one(x, fs, r):
    """Each beat marked with one second of its future in view, as in a stream."""
    return np.concatenate([delineate(x[: beat + round(fs)], fs, np.array([beat])) for beat in r])


def assert_ordered(marks, r, length):
    assert ((marks["qrs_on"] >= 0) & (marks["qrs_on"] <= r) & (r <= marks["qrs_off"])).all()
    assert marks.view(np.int64).max() < length
    for wave in "pt":
        on, peak, off = (marks[f"{wave}_{part}"] for part in ("on", "peak", "off"))
        absent = (on == -1) & (peak == -1) & (off == -1)
        beside = off <= marks["qrs_on"] if wave == "p" else on >= marks["qrs_off"]
        assert (absent | (on >= 0) & (on < peak) & (peak < off) & beside).all()


@pytest.mark.parametrize("fs", [50, 130.2, 250, 500, 2000])
@pytest.mark.parametrize("mark", [delineate, one_by_one])
def test_marks_are_near_the_truth(fs, mark):
    ecg = synthetic_ecg(10, fs)
    marks = mark(noisy(ecg), fs, ecg.r)
    assert_ordered(marks, ecg.r, len(ecg.samples))
    limits = {
        "p_on": 0.015,
        "p_peak": 0.012,
        "p_off": 0.015,
        "qrs_on": 0.015,
        "qrs_off": 0.015,
        "t_off": 0.03,
    }
    for name, seconds in limits.items():
        error = (marks[name] - getattr(ecg, name)) / fs
        assert np.sqrt(np.mean(error**2)) < max(seconds, 1 / fs), name


@pytest.mark.parametrize(
    "heart",
    [{"heart_rate": 30}, {"heart_rate": 130}, {"p_height": -0.15}, {"t_height": 1.5}, {"s_depth": 1.5}],
    ids=str,
)
@pytest.mark.parametrize("polarity", [1, -1])
def test_p_waves_of_hard_hearts(heart, polarity):
    ecg = synthetic_ecg(12, FS, **heart)
    marks = one_by_one(polarity * noisy(ecg), FS, ecg.r)
    assert np.abs(marks["p_peak"] - ecg.p_peak).max() <= 0.025 * FS


@pytest.mark.parametrize("heart", [{"without_p": (4, 9)}, {"ectopic": (4, 9)}, {"paced": True}], ids=str)
def test_a_missing_p_wave_stays_missing(heart):
    ecg = synthetic_ecg(12, FS, **heart)
    marks = one_by_one(noisy(ecg), FS, ecg.r)
    np.testing.assert_array_equal(marks["p_peak"] >= 0, ecg.p_peak >= 0)


def test_fibrillatory_waves_are_not_p_waves():
    ecg = synthetic_ecg(60, FS, heart_rate=90, atrial_fibrillation=True)
    assert np.mean(one_by_one(noisy(ecg), FS, ecg.r)["p_peak"] >= 0) < 0.05


def test_an_ectopic_beat_is_wide():
    ecg = synthetic_ecg(10, FS, ectopic=(5,))
    marks = delineate(noisy(ecg), FS, ecg.r)
    np.testing.assert_array_equal(np.flatnonzero(marks["qrs_off"] - marks["qrs_on"] > 0.115 * FS), [5])


def test_units_and_offset_change_nothing():
    ecg = synthetic_ecg(10, FS)
    x = noisy(ecg)
    np.testing.assert_array_equal(delineate(1e3 * x - 4e5, FS, ecg.r), delineate(1e-3 * x, FS, ecg.r))


def test_waves_cut_by_an_edge_are_absent():
    ecg = synthetic_ecg(10, FS)
    start, stop = ecg.p_peak[2], ecg.t_off[6] - round(0.08 * FS)
    marks = delineate(ecg.samples[start:stop], FS, ecg.r[2:7] - start)
    assert (marks["p_peak"] >= 0).tolist() == [False, True, True, True, True]
    assert (marks["t_peak"] >= 0).tolist() == [True, True, True, True, False]


@pytest.mark.parametrize("fs", [50, 360, 2000])
@pytest.mark.parametrize("length", [1, 2, 9, 300, 5000])
def test_marks_stay_ordered_whatever_the_input(fs, length):
    rng = np.random.default_rng(length)
    r = np.unique([0, length - 1, *rng.integers(length, size=20)])
    for x in (
        np.zeros(length),
        rng.standard_normal(length).cumsum(),
        synthetic_ecg(100, fs).samples[:length],
    ):
        assert_ordered(delineate(x, fs, r), r, length)
        assert_ordered(one_by_one(x, fs, r), r, length)


def test_a_flat_lead_has_no_waves():
    marks = delineate(np.full(1000, 2.5), FS, np.array([500]))
    assert marks["p_peak"][0] == marks["t_peak"][0] == -1


def test_no_beats_no_rows():
    assert len(delineate(np.zeros(100), FS, np.empty(0, np.int64))) == 0


@pytest.mark.parametrize(("name", "inputs"), [("beats", 3), ("waves", 1)])
@pytest.mark.parametrize("first", [1, 402, 999])
def test_skipping_early_samples_leaves_the_networks_output_as_it_is(name, inputs, first):
    values = np.random.default_rng(0).standard_normal((1000, inputs)).astype(np.float32)
    network = trained(f"streamemd.kinds.ecg.{name}")
    np.testing.assert_array_equal(network(values, first), network(values)[:, first:])
