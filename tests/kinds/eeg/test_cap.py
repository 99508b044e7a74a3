"""Artefacts on a simulated cap, and the brain activity that must outlast their removal."""

import numpy as np
import pytest
from scipy import signal

from streamemd import Pipeline, StreamemdError, process
from streamemd.simulation.cap import (
    CAP,
    cap_blinks,
    jaw_clenches,
    loose_electrode,
    scalp_field,
    simulated_cap,
    slow_swing,
)
from streamemd.simulation.eeg import synthetic_eeg

FS = 160
EEG = simulated_cap(28, FS)
N = len(EEG)
T = np.arange(N) / FS
LATE = slice(10 * FS, -FS)


def hump(at, width):
    return np.exp(-0.5 * ((T - at) / width) ** 2)


def cleaned(x, remove="all", labels=CAP, **options):
    return process(x, FS, "eeg", labels=labels, remove=remove, **options)


def decibels(wanted, error):
    above = signal.butter(4, 1, "high", fs=FS, output="sos")
    powers = [np.sum(signal.sosfiltfilt(above, each, axis=0)[LATE] ** 2) for each in (wanted, error)]
    return 10 * np.log10(powers[0] / powers[1])


TEMPLES = scalp_field(CAP, (-0.7, 0.7), 0.35) - scalp_field(CAP, (0.7, 0.7), 0.35)
FOREHEAD = scalp_field(CAP, (0, 1), 0.5)
ARTEFACTS = {
    "blinks": ("blink", cap_blinks(N, FS)),
    "rapid blinking": (
        "blink",
        np.outer(200 * sum(hump(at, 0.05) for at in np.arange(14, 17, 0.33)), FOREHEAD),
    ),
    "a glance aside": (
        "blink",
        np.outer(200 * np.interp(T, [14, 14.06, 14.8, 14.86], [0, 1, 1, 0]), TEMPLES),
    ),
    "a glance up": ("blink", np.outer(200 * np.interp(T, [14, 14.1, 14.9, 15], [0, 1, 1, 0]), FOREHEAD)),
    "clenches": ("muscle", 2 * jaw_clenches(N, FS)),
    "a swing": ("motion", slow_swing(N, FS, at=15)),
    "a pop of the reference": ("motion", np.outer(400 * hump(15, 0.06), np.ones(len(CAP)))),
}


@pytest.mark.parametrize("name", ARTEFACTS)
def test_an_artefact_is_reported_either_way_and_what_is_removed_is_published(name):
    kind, artefact = ARTEFACTS[name]
    kept, removed = cleaned(EEG + artefact, ()), cleaned(EEG + artefact)
    assert decibels(artefact, kept.clean - EEG) < 2
    assert decibels(artefact, removed.clean - EEG) > (
        6 if name == "a glance up" else 10
    )  # only its edges count
    np.testing.assert_allclose(removed.clean + removed.spikes, kept.clean + kept.spikes, atol=1e-9)
    for result, is_removed in ((kept, False), (removed, True)):
        events = result.events[result.events["kind"] == kind]
        assert len(events)
        assert (events["removed"] == is_removed).all()


def test_each_blink_is_one_marker_on_the_forehead_and_lowers_the_score_only_if_it_stays():
    blinks = ARTEFACTS["blinks"][1]
    kept, peaks = cleaned(EEG + blinks, ()), signal.find_peaks(blinks[:, 0], 50)[0]
    assert (kept.events["start"] < peaks).all()
    assert (peaks < kept.events["stop"]).all()
    assert set(kept.events["channel"]) <= {0, 1}
    assert kept.quality["score"].reshape(28, -1)[peaks // FS, 0].mean() < 0.65
    assert cleaned(EEG + blinks).quality["score"].reshape(28, -1)[peaks // FS, 0].mean() > 0.8


TEMPLE, CROWN, BACK = (
    scalp_field(CAP, *where) for where in (((-0.8, 0), 0.4), ((0, 0.2), 0.6), ((0, -0.8), 0.4))
)
DISCHARGES = sum(hump(at, 0.015) - 0.5 * hump(at + 0.14, 0.06) for at in np.arange(14, 22, 1 / 3))
BRAIN = {
    "a temporal seizure": np.outer(300 * DISCHARGES, TEMPLE),
    "a generalised seizure": np.outer(400 * DISCHARGES, CROWN),
    "a seizure under one electrode": np.outer(300 * np.sin(2 * np.pi * 9 * T) * hump(18, 3), np.eye(19)[7]),
    "interictal spikes": np.outer(250 * sum(hump(at, 0.015) for at in (12, 16.3, 21)), TEMPLE),
    "a K-complex": np.outer(130 * (hump(15.4, 0.18) - hump(15, 0.1)), CROWN),
    "an SSVEP": np.outer(15 * np.sin(2 * np.pi * 30 * T) * (T > 15), BACK),
    "alpha as the eyes close": np.outer(60 * np.sin(2 * np.pi * 10 * T) * (T > 15), BACK),
}


@pytest.mark.parametrize("labels", [CAP, None], ids=["labelled", "unlabelled"])
@pytest.mark.parametrize("name", BRAIN)
def test_brain_activity_stays(name, labels):
    x = EEG + BRAIN[name]
    assert (
        decibels(BRAIN[name], cleaned(x, labels=labels).clean - cleaned(x, (), labels).clean + 1e-9 * x) > 25
    )


def test_one_channel_keeps_its_rhythms_and_sleep_waves():
    waves = 130 * (hump(15.4, 0.18) - hump(15, 0.1)) + 40 * np.sin(2 * np.pi * 13 * T) * hump(18, 0.4)
    x = synthetic_eeg(28, FS) + waves + 10 * np.sin(2 * np.pi * 30 * T) * (T > 20)
    np.testing.assert_allclose(cleaned(x, labels=None).clean, cleaned(x, (), None).clean, atol=0.01)


def bridged(x):
    return np.column_stack([x[:, :8], x[:, 7], x[:, 9:]])


def with_gaps(x):
    x = x.copy()
    x[700:1000], x[1500:1510, 4], x[::97] = np.nan, np.nan, np.nan
    return x


SET_UPS = {
    "no labels": (lambda x: x, None),
    "an EOG channel": (lambda x: x[:, [0, 8, 9, 10, 17]], ["VEOG", "a", "b", "c", "d"]),
    "two channels": (lambda x: x[:, [0, 3]], ["Fp1", "F3"]),
    "volts": (lambda x: 1e-6 * x, CAP),
    "an average reference": (lambda x: x - x.mean(axis=1, keepdims=True), CAP),
    "a bridge": (bridged, CAP),
}


@pytest.mark.parametrize("name", SET_UPS)
def test_blinks_go_with(name):
    change, labels = SET_UPS[name]
    x, blinks = change(EEG), change(ARTEFACTS["blinks"][1])
    assert decibels(blinks, cleaned(x + blinks, labels=labels).clean - x) > 10


def test_blinks_go_despite_gaps_a_flat_channel_a_wild_start_and_a_shifted_cap():
    blinks = ARTEFACTS["blinks"][1].copy()
    blinks[18 * FS :] = np.outer(blinks[18 * FS :, 0], scalp_field(CAP, (0.35, 0.9), 0.45))
    x = EEG + blinks + np.random.default_rng(0).normal(0, 300, EEG.shape) * (T < 3)[:, None]
    x[:, 14] = 0
    troubled, plain = (
        decibels(blinks, np.delete(np.nan_to_num(cleaned(each, "blinks").clean - EEG), 14, axis=1))
        for each in (with_gaps(x), EEG + blinks)
    )
    assert troubled > max(plain - 2, 7)


@pytest.mark.parametrize("reason", ["loose", "unrelated", "flat"])
def test_a_bad_electrode_is_flagged_and_on_request_rebuilt(reason):
    x = EEG.copy()
    failed = {
        "loose": EEG[:, 8] + loose_electrode(N, FS, start=10, stop=30),
        "unrelated": EEG[::-1, 8],
        "flat": np.random.default_rng(0).normal(0, 0.2, N),
    }
    x[10 * FS :, 8] = failed[reason][10 * FS :]
    kept, rebuilt = cleaned(x, ()), cleaned(x)
    reasons = kept.quality["reason"].reshape(28, -1)
    assert np.mean(reasons[18:, 8] == reason) >= 0.8
    assert np.mean(np.delete(reasons, 8, axis=1) != "") < 0.02
    assert not kept.quality["rebuilt"].any()
    assert set(rebuilt.quality["channel"][rebuilt.quality["rebuilt"]]) == {8}
    assert np.corrcoef(rebuilt.clean[18 * FS :, 8], EEG[18 * FS :, 8])[0, 1] > 0.8
    assert np.abs(np.delete(rebuilt.clean - kept.clean, 8, axis=1)).max() < 60


def test_an_electrode_that_was_never_good_is_rebuilt_from_its_neighbours():
    result = cleaned(EEG * (np.arange(19) != 8), "channels")
    assert result.quality["rebuilt"].reshape(28, -1)[2:, 8].all()
    assert np.corrcoef(result.clean[LATE, 8], EEG[LATE, 8])[0, 1] > 0.8


def test_a_step_of_the_reference_leaves_every_channel_even_where_it_is_not_plain():
    x = EEG * np.where(np.arange(19) % 2, 6, 1)
    result = cleaned(x + 250 * (T > 15)[:, None], ())
    assert sorted(result.events["channel"][result.events["step"]]) == list(range(19))


def test_chunking_changes_no_bit_and_a_wide_stream_is_cleaned_too():
    x = (EEG + ARTEFACTS["blinks"][1] + ARTEFACTS["clenches"][1])[: 9 * FS]
    pipeline, whole = Pipeline(FS, 19, "eeg", labels=CAP, remove="all"), cleaned(x)
    parts = [*map(pipeline.push, np.array_split(x, 37)), pipeline.flush()]
    for name in ("clean", "events"):
        np.testing.assert_array_equal(
            np.concatenate([getattr(part, name) for part in parts]), getattr(whole, name)
        )
    wide = np.tile(x, 14)[: 5 * FS] + np.random.default_rng(0).normal(0, 1, (5 * FS, 266))
    result = cleaned(wide, labels=CAP * 14)
    assert (result.events["kind"] == "blink").any()
    assert np.abs(result.clean[3 * FS :, ::19]).max() < 0.6 * wide[3 * FS :, 0].max()


def test_labels_must_match_the_channels():
    with pytest.raises(StreamemdError, match="19 channels, so give that many labels"):
        cleaned(EEG, labels=CAP[:3])
