import numpy as np
import pytest

from streamemd.base.errors import StreamemdError
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg, ventricular_fibrillation


@pytest.mark.parametrize("fs", [50, 130.2, 360, 2000])
@pytest.mark.parametrize("heart_rate", [30, 70, 220])
def test_marks_are_in_order_at_the_asked_rate(fs, heart_rate):
    ecg = synthetic_ecg(30, fs, heart_rate=heart_rate)
    marks = np.array([ecg.p_on, ecg.p_peak, ecg.p_off, ecg.qrs_on, ecg.r, ecg.qrs_off, ecg.t_off])
    assert len(ecg.samples) == round(30 * fs)
    assert (np.diff(marks, axis=0) > 0).all()
    assert marks.min() >= 0
    assert marks.max() < len(ecg.samples)
    assert 60 * fs / np.diff(ecg.r).mean() == pytest.approx(heart_rate, rel=0.03)
    np.testing.assert_allclose(ecg.samples, ecg.p_wave + ecg.qrs + ecg.t_wave)


def test_marks_bound_their_waves():
    ecg = synthetic_ecg(10, 500, variation=0)
    np.testing.assert_allclose(ecg.samples[ecg.r], 1, atol=0.01)
    np.testing.assert_allclose(ecg.samples[ecg.p_peak], 0.15, atol=0.01)
    for wave, onsets, offsets in ((ecg.p_wave, ecg.p_on, ecg.p_off), (ecg.qrs, ecg.qrs_on, ecg.qrs_off)):
        rest = wave.copy()
        for on, off in zip(onsets, offsets, strict=True):
            assert rest[on + 1] != 0
            assert rest[off - 1] != 0
            rest[on : off + 1] = 0
        assert not rest.any()


def test_odd_beats_leave_the_others_in_place():
    plain = synthetic_ecg(10, 360)
    odd = synthetic_ecg(10, 360, without_p=[2], ectopic=[4], dropped=[7])
    assert list(np.flatnonzero(odd.p_peak < 0)) == [2, 4]
    assert not odd.p_wave[plain.p_on[2] : plain.p_off[2]].any()
    assert odd.r[4] < plain.r[4]
    assert (odd.qrs_off - odd.qrs_on)[4] > 0.12 * 360
    np.testing.assert_array_equal(np.delete(odd.r, 4), np.delete(plain.r, [4, 7]))


def test_st_shift_starts_when_asked():
    plain, shifted = synthetic_ecg(10, 500), synthetic_ecg(10, 500, st_shift=0.1, st_from=5)
    change = (shifted.samples - plain.samples)[plain.qrs_off + 30]
    np.testing.assert_allclose(change, np.where(plain.r >= 2500, 0.1, 0), atol=1e-9)


def test_paced_and_fibrillating_hearts_have_no_p_wave():
    paced, irregular = synthetic_ecg(30, 360, paced=True), synthetic_ecg(30, 360, atrial_fibrillation=True)
    assert (paced.p_peak == -1).all()
    assert (irregular.p_peak == -1).all()
    assert (paced.samples > 1).sum() == len(paced.r)
    assert np.diff(irregular.r).std() > 0.1 * np.diff(irregular.r).mean()


def test_ventricular_fibrillation_is_near_five_hertz():
    spectrum = np.abs(np.fft.rfft(ventricular_fibrillation(10, 250)))
    assert 4 <= spectrum.argmax() / 10 <= 6.5


@pytest.mark.parametrize(
    ("kind", "low", "high"), [("white", 0, 250), ("mains", 49, 51), ("wander", 0, 1), ("muscle", 10, 160)]
)
def test_noise_has_its_level_and_band(kind, low, high):
    noise = ecg_noise(10_000, 500, **{kind: 0.2})
    power, frequency = np.abs(np.fft.rfft(noise)) ** 2, np.fft.rfftfreq(10_000, 1 / 500)
    assert np.sqrt(np.mean(noise**2)) == pytest.approx(0.2, rel=0.03)
    assert power[(frequency >= low) & (frequency <= high)].sum() > 0.95 * power.sum()


def test_nothing_and_nonsense():
    assert len(synthetic_ecg(0, 360).samples) == len(ecg_noise(0, 360, wander=1, muscle=1)) == 0
    with pytest.raises(StreamemdError, match="heart_rate"):
        synthetic_ecg(10, 360, heart_rate=0)
