import numpy as np
import pytest
import wfdb

from streamemd.kinds.ecg.beats.detector import BeatDetector
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg, ventricular_fibrillation

FS = 250


def stream(x, fs=FS, hop=0.5, guard=1.0):
    """The final beats and their confidences, from calls like the pipeline's. NaN is a missing sample."""
    x = np.array(x, float).reshape(len(x), -1)
    missing, index = np.isnan(x), np.arange(len(x))
    for lead, lost in zip(x.T, missing.T, strict=True):
        lead[:] = np.interp(index, index[~lost], lead[~lost])
    detector, beats, confidences, previous = BeatDetector(fs, x.shape[1]), [], [], 0
    for end in [*range(round(hop * fs), len(x), round(hop * fs)), len(x)]:
        start = max(0, end - round(8 * fs))
        settled = end if end == len(x) else max(0, end - round(guard * fs))
        r, confidence = detector.update(x[start:end], missing[start:end], start, settled)
        assert r.dtype == np.int64
        assert (np.diff(r) > 0).all()
        assert ((previous <= r) & (r < end)).all()
        assert ((confidence >= 0) & (confidence <= 1)).all()
        beats += r[r < settled].tolist()
        confidences += confidence[r < settled].tolist()
        previous = settled
    return np.array(beats, int), np.array(confidences)


def noisy(ecg, seed=0):
    return ecg.samples + ecg_noise(len(ecg.samples), ecg.fs, white=0.02, wander=0.15, muscle=0.02, seed=seed)


def assert_finds(x, expected, fs=FS, within=0.012, **calls):
    r, _ = stream(x, fs, **calls)
    assert len(r) == len(expected)
    assert np.abs(r - expected).max() <= max(within * fs, 1)


@pytest.mark.parametrize(
    "heart",
    [
        {},
        {"t_height": 1.6},
        {"p_height": 0.4},
        {"paced": True},
        {"atrial_fibrillation": True, "heart_rate": 120},
        {"ectopic": (3, 5, 7, 12)},
        {"dropped": range(8, 13)},
        {"dropped": range(6, 18)},
        *({"heart_rate": rate} for rate in (30, 45, 150, 190, 220)),
    ],
    ids=str,
)
@pytest.mark.parametrize("polarity", [1, -1])
def test_finds_every_beat_and_no_other(heart, polarity):
    ecg = synthetic_ecg(24, FS, **heart)
    assert_finds(polarity * noisy(ecg), ecg.r, within=0.02)


def test_beat_sits_on_an_s_deeper_than_r():
    ecg = synthetic_ecg(12, FS, r_height=0.3, s_depth=1.2)
    troughs = [on + ecg.qrs[on:off].argmin() for on, off in zip(ecg.qrs_on, ecg.qrs_off, strict=True)]
    assert_finds(noisy(ecg), troughs)


def test_beats_do_not_hop_between_r_and_s_of_like_size():
    ecg = synthetic_ecg(30, FS, s_depth=1.0)
    r, _ = stream(noisy(ecg))
    assert np.ptp((r - ecg.r)[3:]) <= 2


@pytest.mark.parametrize("fs", [50, 62.5, 130.2, 360, 513.625, 2000])
def test_any_rate(fs):
    ecg = synthetic_ecg(15, fs)
    assert_finds(noisy(ecg), ecg.r, fs)


@pytest.mark.parametrize(("gain", "offset"), [(1e-3, 0), (1e3, -3e5), (200, 2**23), (1e-9, 0)])
def test_units_and_offset_change_nothing(gain, offset):
    x = noisy(synthetic_ecg(12, FS))
    np.testing.assert_array_equal(stream(gain * x + offset)[0], stream(x)[0])


@pytest.mark.parametrize(("hop", "guard"), [(0.1, 0.25), (0.132, 0.3), (0.5, 0.25), (1.0, 3.0)])
def test_no_beat_is_lost_or_doubled_between_calls(hop, guard):
    ecg = synthetic_ecg(30, FS, heart_rate=97)
    assert_finds(noisy(ecg), ecg.r, hop=hop, guard=guard)


@pytest.mark.parametrize("level", [0.0, 0.1, -4e6])
def test_a_flat_minute_has_no_beats(level):
    assert len(stream(np.full(60 * FS, level))[0]) == 0


@pytest.mark.parametrize("kind", ["white", "muscle", "mains", "wander"])
def test_noise_alone_has_no_beats(kind):
    assert len(stream(ecg_noise(60 * FS, FS, **{kind: 1}))[0]) == 0


def test_fibrillation_is_not_taken_for_beats():
    assert len(stream(ventricular_fibrillation(60, FS))[0]) <= 3


@pytest.mark.parametrize("count", [1, 2, 5, 60])
def test_tiny_recordings(count):
    assert len(stream(np.linspace(0, 1, count))[0]) == 0


def test_recovers_at_once_from_a_huge_step():
    ecg = synthetic_ecg(20, FS)
    step = (ecg.r[8] + ecg.r[9]) // 2
    r, _ = stream(noisy(ecg) + 50 * (np.arange(len(ecg.samples)) > step))
    np.testing.assert_allclose(r[abs(r - step) > FS], ecg.r[abs(ecg.r - step) > FS], atol=2)


@pytest.mark.parametrize("gain", [-1, 0.15, 10])
def test_follows_a_change_of_lead(gain):
    ecg = synthetic_ecg(40, FS, p_height=0.25)
    x, change = noisy(ecg), ecg.t_off[20] + 20
    x[change:] = x[change] + gain * (x[change:] - x[change])
    r, _ = stream(x)
    np.testing.assert_allclose(r[abs(r - change) > 4 * FS], ecg.r[abs(ecg.r - change) > 4 * FS], atol=2)


def test_no_beat_inside_a_gap():
    ecg = synthetic_ecg(20, FS)
    x = noisy(ecg)
    x[ecg.t_off[6] : ecg.t_off[10]] = np.nan
    assert_finds(x, np.delete(ecg.r, range(7, 11)))


def test_lost_packets_cost_no_beat():
    ecg = synthetic_ecg(60, FS)
    x = noisy(ecg)
    x.reshape(-1, 5)[np.random.default_rng(0).random(len(x) // 5) < 0.02] = np.nan
    assert_finds(x, ecg.r, within=0.05)
    assert np.isfinite(x[stream(x)[0]]).all()


@pytest.mark.parametrize("fault", ["flat", "noise", "missing", "comes off"])
@pytest.mark.parametrize("bad", [0, 1])
def test_one_bad_lead_costs_no_beat(fault, bad):
    ecg = synthetic_ecg(24, FS)
    x = np.column_stack([noisy(ecg), -0.5 * noisy(ecg, seed=1)])
    if fault == "flat":
        x[:, bad] = 3
    elif fault == "noise":
        x[:, bad] += ecg_noise(len(x), FS, muscle=2, wander=3, seed=2)
    else:
        x[8 * FS : 16 * FS, bad] = np.nan if fault == "missing" else 0
    assert_finds(x, ecg.r, within=0.02)


def test_confidence_falls_with_noise():
    ecg = synthetic_ecg(20, FS)
    drowned = ecg.samples + ecg_noise(len(ecg.samples), FS, white=0.35)
    r, confidence = stream(drowned)
    assert len(r) >= 0.9 * len(ecg.r)
    assert confidence.min() < 0.95 < stream(ecg.samples)[1].min()


@pytest.mark.parametrize("record", ["mitdb/223", "mitdb/114", "cpsc2021/data_8_2"])
def test_patients_held_out_of_training(data, record):
    recording = wfdb.rdrecord(str(data / record), sampto=43_000)
    marks = wfdb.rdann(str(data / record), "atr", sampto=43_000)
    expected = marks.sample[np.isin(marks.symbol, list("NAVFJae"))]
    r, _ = stream(recording.p_signal, recording.fs)
    hits = (np.abs(expected[:, None] - r).min(axis=1) < 0.15 * recording.fs).sum()
    assert 2 * hits / (len(r) + len(expected)) > 0.99


@pytest.mark.parametrize("sign", [1, -1])
def test_beats_keep_to_one_of_two_like_tips(sign):
    ecg = synthetic_ecg(20, FS, seed=3)
    x, time = ecg.samples.copy(), np.arange(len(ecg.samples))
    for number, r in enumerate(ecg.r):
        x += ecg.samples[r] * (1.15 if number % 2 else 0.9) * np.exp(-(((time - r - 12) / 3.5) ** 2))
    r, _ = stream(sign * x)
    assert len(r) == len(ecg.r)
    assert np.ptp(r - ecg.r) <= 2


def test_a_recording_that_opens_on_a_t_wave_gets_no_beat_there_and_keeps_its_lead(data):
    record = wfdb.rdrecord(data / "ptbxl" / "HR06002")
    r, _ = stream(record.p_signal, record.fs, hop=0.9, guard=0.6)
    tips = [at - 30 + record.p_signal[at - 30 : at + 30, 0].argmax() for at in r[:6]]
    assert r[0] > 500
    assert np.ptp(r[:6] - tips) <= 3
