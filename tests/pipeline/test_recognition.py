"""The kind "auto", and the warning when one kind is given to channels of another."""

import numpy as np
import pytest

from streamemd import StreamemdError
from streamemd.pipeline.groups import Group, GroupedPipeline
from streamemd.pipeline.recognition import recognise

RIG = ["Fp1", "Cz", "ECG", "AccX", "Counter", "Status"]


def pipeline(kind, labels, **about):
    return GroupedPipeline(250, labels, [Group(kind)], **about)


@pytest.mark.parametrize(
    ("labels", "about", "held"),
    [
        (RIG, {"types": ["EEG"] * 6}, "eeg eeg ecg accelerometer other trigger"),
        (["C3", "x", "y"], {"types": ["ECG", "PPG", "Misc"], "content": "EEG"}, "ecg ppg -"),
        (
            ["1", "2", "3", "II"],
            {"units": ["microvolts", "-6", "g", ""], "content": "EEG"},
            "eeg eeg other ecg",
        ),
        (["1", "2"], {"content": "Markers"}, "- -"),
        (["A1", "A2", "A3"], {"types": ["eeg", "eeg", ""]}, "- - -"),
        (["A1", "B17", "C3", "EXG1"], {"units": ["µV"] * 4}, "eeg eeg eeg -"),
        (["II", "PLETH", "RESP", "ABP"], {"units": ["mV", "NU", "NU", "mmHg"]}, "ecg ppg other -"),
    ],
)
def test_what_channels_hold(labels, about, held):
    assert [one or "-" for one in recognise(labels, **about)] == held.split()


def test_auto_equals_the_groups_that_it_names():
    x, blinks = np.random.default_rng(0).normal(size=(600, len(RIG))), {"remove": ["blinks"]}
    auto = GroupedPipeline(250, RIG, [Group("auto", options=blinks)])
    named = GroupedPipeline(250, RIG, [Group("eeg", ("Fp1", "Cz"), options=blinks), Group("ecg", ("ECG",))])
    assert auto.plan == f"kind auto chose {named.plan}"
    assert named.plan == "eeg: Fp1, Cz; ecg: ECG; passed through unchanged: AccX, Counter, Status"
    assert auto.warnings == named.warnings == []
    clean = auto.push(x).clean
    assert len(clean)
    np.testing.assert_array_equal(clean, named.push(x).clean)


def test_auto_tells_even_a_single_choice_and_never_guesses():
    assert pipeline("auto", ["a", "b"], content="EEG").plan == "kind auto chose eeg: a, b"
    with pytest.raises(StreamemdError, match=r"no EEG, ECG or PPG .* EXG 0, AccX; name the kind"):
        pipeline("auto", ["EXG 0", "AccX"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"band": [1, 40]}, "no one band"), ({"delay": 99}, "delay"), ({"remove": ["x"]}, "x")],
)
def test_auto_refuses_early_what_no_kind_would_take(options, cause):
    with pytest.raises(StreamemdError, match=cause):
        Group("auto", options=options).check()


@pytest.mark.parametrize(
    ("kind", "labels", "seen", "cure"),
    [
        ("ecg", ["Fp1", "Cz", "Status"], "Fp1, Cz (eeg)", "--kind eeg"),
        ("eeg", RIG, "ECG (ecg); AccX (accelerometer); Counter (other)", "--kind auto"),
        ("eeg", ["EXG 0", "AccX"], "AccX (accelerometer)", "pick the channels to clean"),
    ],
)
def test_a_kind_that_does_not_fit_is_kept_with_a_warning(kind, labels, seen, cure):
    made = pipeline(kind, labels)
    assert made.groups == [(kind, [n for n, label in enumerate(labels) if label != "Status"])]
    (warning,) = made.warnings
    assert seen in warning
    assert cure in warning


@pytest.mark.parametrize(
    ("kind", "labels"), [("ecg", ["II", "ch2", "A2"]), ("eeg", ["Cz"]), ("generic", RIG)]
)
def test_no_warning_without_evidence(kind, labels):
    assert pipeline(kind, labels).warnings == []
