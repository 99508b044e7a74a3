import numpy as np
import pytest
from scipy import signal

from streamemd import Pipeline, StreamemdError, metrics, process, read, synchrony
from streamemd.simulation.eeg import blinks, muscle_bursts, synthetic_eeg

FS = 250
EEG = synthetic_eeg(30, FS)
T = np.arange(len(EEG)) / FS


def band(x, fs, low, high):
    return signal.sosfiltfilt(signal.butter(3, [low, high], "band", fs=fs, output="sos"), x, axis=0)


def gain(x, artefact, fs=FS, **options):
    """By how many dB the artefact is lowered, against the same cleaning of the signal alone."""
    left = process(x + artefact, fs, "eeg", **options).clean - process(x, fs, "eeg").clean
    inner = slice(round(2 * fs), -round(fs))
    return 10 * np.log10(np.sum(artefact[inner] ** 2) / np.sum(left[inner] ** 2))


@pytest.mark.parametrize(("fs", "delay"), [(128, None), (250, None), (250, 0.25), (1000, None), (2048, None)])
def test_each_pop_is_lifted_published_and_reported_once(fs, delay):
    x = synthetic_eeg(14, fs)
    time, pops = (
        np.arange(len(x)) / fs,
        [(3.0, 500, 0.002), (5.5, -400, 0.01), (8.0, 700, 0.02), (10.25, 400, 0.015)],
    )
    fault = sum(height * np.maximum(1 - np.abs(time - at) / half, 0) for at, height, half in pops)
    result = process(x + fault, fs, "eeg", delay=delay)
    assert result.events["time"] == pytest.approx([at for at, _, _ in pops], abs=0.03)
    assert result.events["height"] == pytest.approx([height for _, height, _ in pops], rel=0.1)
    assert (result.events["width"] < 0.06).all()
    assert metrics.ser(fault, result.spikes) > 20
    assert gain(x, fault, fs, delay=delay) > 20 or delay


@pytest.mark.parametrize("recovery", [np.inf, 0.2])
def test_a_step_is_removed_whether_or_not_the_electrode_recovers(recovery):
    step = 600 * (T >= 12) * np.exp(-np.abs(T - 12) / recovery)
    result = process(EEG + step, FS, "eeg")
    assert result.events[["start", "step"]].tolist() == [(12 * FS, True)]
    assert np.abs(result.clean - process(EEG, FS, "eeg").clean).max() < 100
    assert result.spikes[12 * FS] == pytest.approx(600, rel=0.05)
    assert not result.spikes[14 * FS :].any()


def test_a_seizure_is_not_taken_for_pops():
    phase = T * 3 % 1
    seizure = (T > 10) * (400 * np.exp(-(((phase - 0.2) / 0.035) ** 2)) - 150 * np.sin(np.pi * phase) ** 4)
    result = process(EEG + seizure, FS, "eeg")
    assert not len(result.events)
    assert metrics.ser(band(EEG + seizure, FS, 1, 100), band(result.clean, FS, 1, 100)) > 25


def test_offset_drift_and_hum_go_and_iceemdan_takes_what_the_filter_leaves():
    assert gain(EEG, 50_000 + 30 * T) > 50
    assert gain(EEG, 100 * np.sin(2 * np.pi * 60.1 * T)) > 30
    sweat = 200 * np.sin(2 * np.pi * 0.2 * T)
    without = Pipeline(FS, kind="eeg")
    without.ensemble = 0
    assert without.push(EEG + sweat).clean.std() > 100
    assert gain(EEG, sweat) > 12


def test_blinks_and_muscle_go_only_when_asked():
    for name, artefact in (("blinks", blinks(len(EEG), FS)), ("muscle", muscle_bursts(len(EEG), FS))):
        assert gain(EEG, artefact) < 2
        assert gain(EEG, artefact, remove=[name]) > 8
    assert len(process(EEG + blinks(len(EEG), FS), FS, "eeg", remove="blinks").events) == 7
    with pytest.raises(StreamemdError, match="eeg only"):
        Pipeline(FS, remove=["blinks"])


def test_each_channel_has_its_own_verdict_and_none_touches_another():
    rng = np.random.default_rng(0)
    channels = {
        "": EEG + 30_000,
        "flat": 0 * EEG,
        "clipped": np.clip(EEG, -10, 10),
        "mains": EEG
        + (2000 + 300 * np.sin(2 * np.pi * T)) * np.sin(2 * np.pi * 50 * T),  # too unsteady to fit
        "muscle": EEG + band(80 * rng.standard_normal(len(T)), FS, 30, 60),
        "noise": EEG + 100 * rng.standard_normal(len(T)),
        "gap": np.nan * EEG,
    }
    result = process(np.column_stack(list(channels.values())), FS, "eeg")
    for channel, reason in enumerate(channels):
        assert np.mean(result.quality["reason"][result.quality["channel"] == channel] == reason) > 0.85, (
            reason
        )
    assert np.array_equal(result.clean[:, 0], process(channels[""], FS, "eeg").clean)


def test_hum_that_is_removed_well_condemns_nothing():
    assert process(EEG + 2000 * np.sin(2 * np.pi * 50 * T), FS, "eeg").quality["usable"].mean() > 0.9


def test_noise_percent_follows_added_white_noise():
    noisy = EEG + 0.5 * EEG.std() * np.random.default_rng(0).standard_normal(len(T))
    assert np.median(process(noisy, FS, "eeg").quality["noise_percent"]) == pytest.approx(50, abs=12)


@pytest.mark.parametrize("fs", [160, 250, 500])
def test_a_rhythm_stays_in_one_published_mode_with_no_jump_at_the_seams(fs):
    rhythm = 20 * np.sin(2 * np.pi * 10 * np.arange(60 * fs) / fs)
    result = process(rhythm + 10 * np.random.default_rng(0).standard_normal(60 * fs), fs, "eeg", modes=5)
    np.testing.assert_allclose(result.modes.sum(axis=1), result.clean, atol=1e-9)
    shares = (result.modes[:, 2] * rhythm).reshape(60, fs).mean(axis=1) / 200
    assert shares[0] > 0.7  # with no past to go by
    assert shares[1:].min() > 0.8
    stats = result.mode_stats.reshape(60, 5)
    assert (stats["energy"].argmax(axis=1) == 2).all()
    assert stats["frequency"][:, 2] == pytest.approx(10.5, abs=2)  # with the octave's own noise
    jumps = np.abs(np.diff(result.modes[:, 2] - rhythm, prepend=0)).reshape(-1, fs // 2).mean(axis=0)
    assert jumps[: fs // 15].max() < 1.4 * jumps.mean()


def test_synchrony_rises_with_the_share_of_slow_waves():
    waves = 120 * np.sin(2 * np.pi * 1.2 * T) * ((T > 10) & (T < 15))
    x = np.column_stack([EEG + waves, EEG + waves * (T < 12), EEG])
    most, some, none = synchrony(x, FS, threshold=20, during=(10 * FS, 15 * FS))
    assert most > 0.5 > some > 0.15 > none


def test_real_alpha_keeps_its_power_and_phase(data):
    recording = read(data / "eegmmidb" / "S001R02.edf")
    x = recording.samples[:, ::4]
    before, after = (band(each, 160, 8, 13)[320:-320] for each in (x, process(x, 160, "eeg").clean))
    assert after.var(axis=0) / before.var(axis=0) == pytest.approx(1, abs=0.05)
    lag = np.angle(
        (signal.hilbert(after, axis=0) * signal.hilbert(before, axis=0).conj()).sum(axis=0), deg=True
    )
    assert np.abs(lag).max() < 1


@pytest.mark.filterwarnings("ignore:.*left out")
def test_real_sleep_keeps_its_slow_waves(data):
    x = read(data / "sleep_edf" / "short_psg.edf").samples[:, :2]
    before, after = (band(each, 100, 0.5, 2) for each in (x, process(x, 100, "eeg").clean))
    assert (metrics.correlation(before, after) > 0.98).all()
    assert after.std(axis=0) / before.std(axis=0) == pytest.approx(1, abs=0.1)
