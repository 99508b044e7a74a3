"""EEG at delays too short for the windows."""

import numpy as np
import pytest
from scipy import signal

from streamemd import Pipeline, StreamemdError, process
from streamemd.simulation.cap import cap_blinks, jaw_clenches, loose_electrode, scalp_field, simulated_cap
from streamemd.simulation.eeg import synthetic_eeg

FS = 250
LABELS = ["Fp1", "Fp2", "F7", "F8", "C3", "C4", "T7", "O1"]
TIME = np.arange(8 * FS) / FS


def quick(x, delay=0.1, **options):
    return process(x, FS, "eeg", delay=delay, **options)


def decibels(wanted, error):
    above = signal.butter(2, 1, "high", fs=FS, output="sos")
    wanted, error = (signal.sosfiltfilt(above, each, axis=0)[3 * FS :] for each in (wanted, error))
    return 10 * np.log10(np.sum(wanted**2) / np.sum(error**2))


def test_output_has_the_same_bits_however_the_input_is_chunked():
    x = (simulated_cap(6, FS, LABELS) + cap_blinks(6 * FS, FS, LABELS) + jaw_clenches(6 * FS, FS, LABELS))[
        :, ::2
    ]
    x += 30 * np.sin(2 * np.pi * 50 * TIME[: len(x), None])
    x[600, 0], x[700:, 1], x[900:905, 2], x[1000:1100, 3] = 900, x[700:, 1] + 800, np.nan, np.nan
    options = {"labels": LABELS[::2], "remove": "all", "modes": 4, "band": (0.3, 45)}
    whole, pipeline = quick(x, **options), Pipeline(FS, 4, "eeg", delay=0.1, threads=2, **options)
    chunks = np.split(x, np.cumsum(np.random.default_rng(0).choice([0, 1, 7, 200], 40)))
    parts = [*map(pipeline.push, chunks), pipeline.flush()]
    for name in pipeline.signals + pipeline.tables:
        joined = np.concatenate([getattr(part, name) for part in parts])
        assert joined.tobytes() == getattr(whole, name).tobytes()
    np.testing.assert_allclose(whole.modes.sum(axis=2), whole.clean, atol=1e-9)
    assert len(whole.quality) == 6 * 4


@pytest.mark.parametrize(("fs", "delay"), [(50, 0.05), (250, 0.05), (500, 0.1), (256, 0.24)])
def test_output_never_trails_by_more_than_the_delay_even_with_no_ensemble(fs, delay):
    pipeline, published = Pipeline(fs, kind="eeg", delay=delay, remove="all"), 0
    pipeline.ensemble = 0
    for pushed, sample in enumerate(synthetic_eeg(2, fs), 1):
        published += len(pipeline.push([sample]).clean)
        assert pushed - published < delay * fs
    assert published + len(pipeline.flush().clean) == 2 * fs


@pytest.mark.parametrize("x", [np.zeros(0), np.ones(1), np.arange(30), np.full(400, 7.1), np.ones((300, 2))])
def test_odd_input_gives_a_finite_result_of_its_own_shape(x):
    clean = quick(x, remove="all", modes=3).clean
    assert clean.shape == x.shape
    assert np.isfinite(clean).all()


def test_hum_offset_pop_and_recovering_step_go():
    x, faults = synthetic_eeg(8, FS), 800 * (TIME >= 6) * np.exp(-np.abs(TIME - 6) / 0.3)
    faults[1100:1103] += 200, 500, 200
    result = quick(x + faults + 40_000 + 100 * np.sin(2 * np.pi * 50.2 * TIME))
    assert np.abs(result.clean - x)[3 * FS :].max() < 50
    assert result.events[["kind", "removed"]].tolist() == [("pop", True), ("step", True)]
    assert result.spikes[1101] == pytest.approx(500, abs=20)
    assert result.quality["reason"][0] == "mains"  # it is not known yet
    assert result.quality["usable"][3:].all()


def test_rows_own_up_to_a_pop_that_is_too_wide_to_be_seen_in_time():
    x = synthetic_eeg(5, FS)
    x[800:810] += 600 * np.bartlett(12)[1:-1]
    result = quick(x, 0.05)
    assert not result.spikes.any()
    assert result.events[["kind", "removed"]].tolist() == [("pop", False)]
    assert result.quality["usable"].tolist() == [True, True, True, False, True]
    assert result.quality["error"][3] == pytest.approx((x - synthetic_eeg(5, FS))[750:1000].std(), rel=0.2)


def test_gaps_and_rails_leave_no_trace_after_them():
    x = synthetic_eeg(8, FS)
    broken = x + 3000 * (TIME >= 5)
    broken[500:510], broken[700:780], broken[1000:1250] = np.nan, 187_500, np.nan
    result = quick(broken)
    absent = np.flatnonzero(np.isnan(result.clean))
    assert np.array_equal(absent, np.arange(absent[0], 1250))
    assert 1000 <= absent[0] <= 1000 + 0.2 * FS
    assert np.nanmax(np.abs(result.clean - x)) < 100
    assert result.quality["reason"][[2, 4]].tolist() == ["clipped", "gap"]


def test_blinks_and_clenches_go_and_are_added_to_spikes():
    x = simulated_cap(14, FS, LABELS)
    added = cap_blinks(len(x), FS, LABELS) + jaw_clenches(len(x), FS, LABELS)
    result = quick(x + added, labels=LABELS, remove="all")
    assert decibels(added, result.clean - x) > 10
    assert decibels(added, result.spikes - added) > 10
    assert set(result.events["kind"][result.events["removed"]]) == {"blink", "muscle"}


def test_a_loose_electrode_is_rebuilt_and_the_rows_say_from_when():
    x = simulated_cap(18, FS)
    loose = x.copy()
    loose[:, 9] += loose_electrode(len(x), FS, start=12, stop=19)
    result = quick(loose, 0.2, remove="channels")
    rows = result.quality[result.quality["channel"] == 9]
    assert rows["rebuilt"][-1]
    assert rows["rebuilt"].tolist() == result.spikes[:, 9].reshape(-1, FS).any(axis=1).tolist()
    assert (result.clean - x)[-FS:, 9].std() < 0.1 * loose[-FS:, 9].std()


@pytest.mark.parametrize("name", ["spikes", "seizure", "spindle"])
def test_brain_waves_stay_however_large_and_new(name):
    late, phase = TIME - 4, (TIME - 4) % (1 if name == "spikes" else 1 / 3)
    spike_and_wave = np.exp(-(((phase - 0.05) / 0.012) ** 2)) + 0.5 * np.exp(-(((phase - 0.19) / 0.06) ** 2))
    spindle = np.sin(2 * np.pi * 13 * TIME) * np.exp(-(((late - 1.5) / 0.4) ** 2))
    course = -300 * (late >= 0) * (spindle if name == "spindle" else spike_and_wave)
    x = simulated_cap(8, FS, LABELS) + np.outer(course, scalp_field(LABELS, (-0.7, 0.2), 0.45))
    assert np.abs(quick(x, labels=LABELS, remove="all").spikes).max() < 3


def test_a_k_complex_is_not_taken_for_motion_at_its_onset():
    wave = np.exp(-(((TIME - 6) / 0.2) ** 2)) - 0.5 * np.exp(-(((TIME - 6.5) / 0.3) ** 2))
    assert not quick(synthetic_eeg(8, FS) - 400 * wave, labels=["Cz"], remove="all").spikes.any()


def test_alpha_keeps_its_phase_in_a_band_and_in_its_mode():
    tones = np.exp(2j * np.pi * np.outer(TIME, [10, 2, 22]))
    x, scored = 20 * tones.real.sum(axis=1) + 5000, slice(3 * FS, -FS)
    for found in (quick(x, band=(7, 14)).clean, quick(x, modes=5).modes[:, 2]):
        alpha, *others = np.mean(found[scored, None] * tones[scored].conj(), axis=0) / 10
        assert abs(np.angle(alpha, deg=True)) < 5
        assert 0.8 < abs(alpha) < 1.05
        assert np.abs(others).max() < 0.1


@pytest.mark.parametrize(
    ("options", "cure"), [({"delay": 0.04}, "from 0.05"), ({"rule": "band"}, "raise the delay")]
)
def test_what_cannot_be_done_is_explained(options, cure):
    with pytest.raises(StreamemdError, match=cure):
        Pipeline(FS, kind="eeg", **{"delay": 0.1, **options})
