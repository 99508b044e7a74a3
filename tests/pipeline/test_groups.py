import tracemalloc

import numpy as np
import pytest

import streamemd
from streamemd.base.channels import channel_type, channel_types, pick
from streamemd.base.errors import StreamemdError
from streamemd.pipeline.groups import Group, GroupedPipeline
from streamemd.simulation.ecg import synthetic_ecg

FS = 125
LABELS = ["Status", "Fp1", "ECG", "AccX", "O2", "Temp"]
GROUPS = [
    Group("eeg", type="EEG", options={"modes": 3, "delay": 0.7}),
    Group("ecg", ("ecg",)),
    Group("generic", ("T*",), options={"modes": 2}),
]


@pytest.fixture(scope="module")
def samples():
    ecg = synthetic_ecg(8.3, FS).samples
    x = np.random.default_rng(0).standard_normal((len(ecg), len(LABELS)))
    x[:, 2] = ecg + 0.02 * x[:, 2]
    x[[300, 700], 4] += 80
    x[10:15, 0] = [2**53 - 1, -0.0, np.nan, np.inf, 2**24 + 1]
    return x


def run(samples, size, **options):
    pipeline, results, published = GroupedPipeline(FS, LABELS, GROUPS, **options), [], 0
    for at in range(0, len(samples), size):
        chunk = samples[at : at + size].copy()
        results.append(pipeline.push(chunk))
        assert results[-1].start == options.get("start", 0) + published
        published += len(results[-1].clean)
        assert at + len(chunk) - published <= pipeline.delay * FS
        chunk[:] = 0  # a caller may reuse its buffer
    results.append(pipeline.flush())
    names = pipeline.signals + pipeline.tables
    return {name: np.concatenate([getattr(result, name) for result in results]) for name in names}


@pytest.fixture(scope="module")
def whole(samples):
    return run(samples, len(samples), start=1000)


def test_each_group_gets_what_its_own_pipeline_gives(samples, whole):
    for group, columns in zip(GROUPS, ([1, 4], [2], [5]), strict=True):
        alone = streamemd.process(samples[:, columns], FS, group.kind, start=1000, **group.options)
        for name, product in whole.items():
            expected = getattr(alone, name)
            if product.dtype.names:
                rows = product[np.isin(product["channel"], columns)]
                rows["channel"] = np.searchsorted(columns, rows["channel"])
                assert rows.tobytes() == (b"" if expected is None else expected.tobytes())
            elif expected is None:
                assert not product[:, columns].any()
            else:
                np.testing.assert_array_equal(product[:, columns][..., : expected.shape[-1]], expected)
    assert 4 in whole["events"]["channel"]
    assert set(whole["beats"]["channel"]) == {2}
    assert not whole["modes"][:, 5, 2].any()


def test_other_channels_keep_every_bit(samples, whole):
    assert whole["clean"][:, [0, 3]].tobytes() == samples[:, [0, 3]].tobytes()
    assert not any(whole[name][:, [0, 3]].any() for name in ("spikes", "qrs", "p_wave", "modes"))


@pytest.mark.parametrize("size", [1, 37, 400])
def test_chunking_changes_nothing(samples, whole, size):
    for name, product in run(samples, size, start=1000).items():
        assert product.tobytes() == whole[name].tobytes(), name


def test_no_more_than_the_delay_is_held():
    pipeline = GroupedPipeline(FS, ["Cz", *(f"aux{n}" for n in range(200))], [Group("eeg", ("Cz",))])
    chunk = np.zeros((10 * FS, 201))
    pipeline.push(chunk)
    tracemalloc.start()
    for _ in range(3):
        pipeline.push(chunk)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < chunk.nbytes / 3


def test_lowering_the_ensemble_caps_each_group_and_raising_it_restores_them(samples):
    groups = [Group("eeg", ("Fp1",), options={"ensemble": 4}), Group("eeg", ("O2",))]
    pipeline = GroupedPipeline(FS, LABELS, groups)
    usual = pipeline.ensemble
    for members, expected in [(0, {0}), (8, {4, 8}), (usual, {4, usual})]:
        pipeline.ensemble = members
        assert set(pipeline.push(samples[:250]).quality["ensemble"]) == expected


@pytest.mark.parametrize("group", [Group("eeg"), Group("eeg", ("*",))])
def test_a_trigger_is_never_picked(group):
    pipeline = GroupedPipeline(FS, ["Cz", "STI 014", "ch3"], [group], types=["EEG", "EEG", "Stim"])
    assert pipeline.untouched == [1, 2]


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([Group("eeg", ("Fp1", "Cz"))], "group 1: no channel is labelled 'Cz'; the channels are Status, Fp1"),
        ([Group("eeg", ("C*",))], "no channel matches 'C"),
        ([Group("ppg", type="ppg")], r"type 'ppg' is among .*Fp1 \(eeg\)"),
        ([Group("eeg", ("status",))], "is a trigger"),
        ([Group("eeg", ("St*",))], "nothing to clean"),
        ([GROUPS[0], Group("ecg", ("*",))], "group 2: group 1 already has Fp1, O2"),
        ([], "no group"),
    ],
)
def test_a_bad_group_is_explained(groups, message):
    with pytest.raises(StreamemdError, match=message):
        GroupedPipeline(FS, LABELS, groups)


def test_a_chunk_of_the_wrong_shape_or_after_the_end():
    pipeline = GroupedPipeline(FS, LABELS, GROUPS)
    with pytest.raises(StreamemdError, match=r"\(samples, 6\)"):
        pipeline.push(np.zeros((10, 5)))
    assert pipeline.flush().clean.shape == (0, 6)
    with pytest.raises(StreamemdError, match="flushed"):
        pipeline.push(np.zeros((10, 6)))


@pytest.mark.parametrize(
    ("expected", "labels"),
    [
        ("eeg", "Fp1|FCz|Fc5.|T10.|Iz..|EEG Fpz-Cz|FP1-F7|T8-P8-0|C3:M2|EEG 001"),
        ("ecg", "ECG|EKG2|ecg II|I|III|aVF|V|V5|MLII|Lead II|MCL1|EEG EKG1-REF"),
        ("ppg", "PPG|Pleth|PLETH,|ppg_ir|BVP"),
        ("eog", "EOG horizontal|VEOG|hEOG|LOC-A2"),
        ("emg", "EMG submental|Chin1"),
        ("accelerometer", "AccX|ACC_Y|accelZ|Accelerometer X"),
        ("trigger", "Status|STI 014|STI101|TRIG|Trigger1|Markers|Event marker|EventCode|EEG Mark1"),
        ("", "ch1|Resp|Temp rectal|Triceps|Stiffness|ABP|"),
    ],
)
def test_a_label_suggests_a_type(expected, labels):
    assert {label: channel_type(label) for label in labels.split("|")} == dict.fromkeys(
        labels.split("|"), expected
    )


def test_picking():
    labels = ["Fp1.", "Fp2.", "V1", "I [mV]", "Cz"]
    types = channel_types(labels, ["", "EOG", "", "EKG", "Misc"])
    assert types == ["eeg", "eog", "ecg", "ecg", "misc"]
    assert pick(labels, types, ["cz", "FP1", "I [mV]"]) == [0, 3, 4]
    assert pick(labels, types, ["Fp?"], "eeg") == [0]
    assert pick(labels, types, [], "EKG") == [2, 3]
