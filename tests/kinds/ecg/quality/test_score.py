import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from streamemd import process
from streamemd.formats import read
from streamemd.kinds.ecg.beats.impressions import Impression
from streamemd.kinds.ecg.quality.score import EcgQuality
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg, ventricular_fibrillation

RATES = [50, 130.2, 360, 2000]
CLEAR = Impression()
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def judge(raw, fs, beats, mains=None, missing=None, impression=CLEAR):
    """Assess each second as a stream would: with 8 s in hand, half a second of it beyond the span."""
    mains = np.zeros(len(raw)) if mains is None else mains
    missing = np.zeros(len(raw), bool) if missing is None else missing
    quality, second, rows = EcgQuality(fs), round(fs), []
    for start in range(0, len(raw) - second + 1, second):
        end = min(len(raw), start + second * 3 // 2)
        first = max(0, end - 8 * second)
        seen, span = slice(first, end), slice(start - first, start - first + second)
        r = beats[(beats >= first) & (beats < end)] - first
        rows.append(quality.assess(raw[seen], mains[seen], missing[seen], r, impression, span))
    return np.rec.fromrecords(rows, names=rows[0]._fields)


def heart(fs=360, seconds=16, white=0.01, **options):
    ecg = synthetic_ecg(seconds, fs, **options)
    return ecg.samples + ecg_noise(len(ecg.samples), fs, white=white), ecg.r


def flagged(rows, reason):
    return list(np.flatnonzero(rows.reason == reason))


@pytest.mark.parametrize("fs", RATES)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"heart_rate": 30},
        {"heart_rate": 30, "white": 0, "variation": 0},
        {"heart_rate": 220},
        {"paced": True},
        {"atrial_fibrillation": True},
        {"ectopic": [5, 11, 12], "dropped": [8]},
        {"r_height": -1, "s_depth": -0.25, "t_height": -1.2},
    ],
    ids=str,
)
def test_odd_but_clean_hearts_are_usable(fs, options, request):
    raw, beats = heart(fs, **options)
    rows = judge(raw, fs, beats)[2:]
    assert set(rows.reason) <= {"", "noise"}
    if fs == 50 and options in ({"heart_rate": 220}, {"atrial_fibrillation": True}):
        request.applymarker(pytest.mark.xfail(strict=True, reason="at 50 Hz some spans are called noise"))
    assert rows.usable.all()


@pytest.mark.parametrize(("gain", "offset"), [(1e-3, 0), (1e3, -5e4), (-200, 1024)])
def test_units_do_not_matter(gain, offset):
    raw, beats = heart(white=0.05)
    plain, scaled = judge(raw, 360, beats), judge(gain * raw + offset, 360, beats)
    np.testing.assert_allclose(scaled.score, plain.score, rtol=1e-6)
    np.testing.assert_allclose(scaled.noise_percent, plain.noise_percent, rtol=0.1)


@pytest.mark.parametrize("kind", ["white", "muscle"])
def test_score_and_distance_fall_as_noise_rises(kind):
    raw, beats = heart()
    runs = [judge(raw + ecg_noise(len(raw), 360, **{kind: mv}), 360, beats)[4:] for mv in (0, 0.03, 0.1, 0.4)]
    assert (np.diff([rows.score.mean() for rows in runs]) < 0).all()
    assert (np.diff([rows.distance.mean() for rows in runs]) < 0).all()
    assert runs[0].score.min() > 0.9
    assert runs[1].usable.all()
    assert set(runs[3].reason) == {"noise"}


@pytest.mark.parametrize("fs", RATES)
@pytest.mark.parametrize("percent", [10, 40, 80])
def test_noise_percent_is_calibrated(fs, percent):
    """A failure after a change to the decomposition calls for tools/calibrate_noise.py --write."""
    raw, beats = heart(fs, seconds=max(40, 10_000 / fs), white=0)
    raw += ecg_noise(len(raw), fs, white=raw.std() * percent / 100)
    assert judge(raw, fs, beats).noise_percent[7:].mean() == pytest.approx(percent, abs=5)


def test_a_burst_spoils_its_own_span_only():
    raw, beats = heart()
    raw[3600:3960] += ecg_noise(360, 360, muscle=0.8)
    assert list(np.flatnonzero(~judge(raw, 360, beats).usable)) == [10]


@pytest.mark.parametrize("fs", [50, 360])
def test_flat_line_and_recovery(fs):
    raw, beats = heart(fs, seconds=20)
    raw[6 * fs : 12 * fs] = 3
    rows = judge(raw, fs, beats[(beats < 6 * fs) | (beats > 12 * fs)])
    assert flagged(rows, "flat") == [7, 8, 9, 10, 11]  # one second alone could be a slow heart's rest
    assert not rows.usable[6]
    assert rows.usable[13:].all()


def test_only_long_gaps_spoil_a_span():
    raw, beats = heart()
    missing = np.zeros(len(raw), bool)
    missing[1000] = missing[1500:1572] = missing[2900:3500] = True
    raw[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), raw[~missing])
    rows = judge(raw, 360, beats[~missing[beats]], missing=missing)
    assert flagged(rows, "gap") == list(np.flatnonzero(~rows.usable)) == [8, 9]


@pytest.mark.parametrize("fs", [250, 1000])
def test_clipping_is_told_from_a_coarse_converter(fs):
    raw, beats = heart(fs, white=0.002)
    assert set(judge(np.minimum(raw, 0.5), fs, beats).reason[:-1]) == {"clipped"}
    assert set(judge(np.maximum(-raw, -0.5), fs, beats).reason[:-1]) == {"clipped"}
    assert judge(np.round(raw * 30), fs, beats).usable.all()


def test_only_overwhelming_hum_spoils_a_span():
    raw, beats = heart()
    hum = ecg_noise(len(raw), 360, mains=1)
    assert judge(raw + 0.2 * hum, 360, beats, mains=0.2 * hum).usable.all()
    assert set(judge(raw + 2 * hum, 360, beats, mains=2 * hum).reason) == {"mains"}


@pytest.mark.parametrize("fs", RATES)
def test_fibrillation_is_flagged(fs):
    assert np.mean(process(ventricular_fibrillation(30, fs), fs).quality["reason"] == "fibrillation") >= 0.9


def test_fibrillation_is_flagged_even_if_the_detector_finds_beats_in_it():
    raw, beats = heart()
    assert set(judge(raw, 360, beats, impression=Impression(fibrillation=0.6)).reason) == {"fibrillation"}


def test_slow_fibrillation_is_flagged():
    slowed = ventricular_fibrillation(12, 900)  # played at 360 Hz, it lies near 2 Hz
    assert np.mean(np.isin(process(slowed, 360).quality["reason"], ["fibrillation", "no_beats"])) >= 0.9


@pytest.mark.parametrize("gain", [1, 3, 10])
def test_electrode_motion_does_not_pass_for_signal(data, gain):
    raw, beats = heart(seconds=40)
    motion = read(data / "nstdb" / "em").samples[: len(raw), 0]
    assert judge(raw + gain * motion, 360, beats).usable.mean() < 0.15


@pytest.mark.parametrize(("white", "reason"), [(0.01, "no_beats"), (2, "noise")])
def test_beats_that_stop_are_told_from_beats_that_drown(white, reason):
    raw, beats = heart(seconds=8)
    rows = judge(np.concatenate([raw, ecg_noise(12 * 360, 360, white=white)]), 360, beats)
    assert set(rows.reason[11:]) == {reason}


@given(
    raw=arrays(np.float64, st.integers(1, 500), elements=st.floats(-1e6, 1e6, width=32)),
    fs=st.sampled_from(RATES),
    span_length=st.integers(1, 400),
    beat_every=st.integers(10, 600),
)
def test_any_window_gets_a_consistent_verdict(raw, fs, span_length, beat_every):
    beats, nothing = np.arange(0, len(raw), beat_every), np.zeros(len(raw))
    span = slice(max(0, len(raw) - span_length), len(raw))
    verdict = EcgQuality(fs).assess(raw, nothing, nothing > 0, beats, CLEAR, span)
    assert 0 <= verdict.score <= 1
    assert verdict.usable == (verdict.score >= 0.5) == (verdict.reason == "")


def test_real_fibrillation_and_the_rhythm_before_it(data):
    raw = read(data / "cudb" / "cu01").samples[150 * 250 : 300 * 250, 0]  # fibrillation sets in at 214 s
    rows = process(raw, 250).quality
    assert rows["usable"][2:60].mean() > 0.95
    assert np.mean(rows["reason"][64:] == "fibrillation") > 0.9
