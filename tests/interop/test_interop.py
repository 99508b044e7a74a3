import numpy as np
import pytest

from streamemd import StreamemdError, clean_raw, process
from streamemd.simulation.ecg import synthetic_ecg
from streamemd.simulation.eeg import synthetic_eeg


def test_a_result_becomes_frames_in_one_call():
    x = synthetic_ecg(6, 250, ectopic=[3]).samples
    result = process(np.column_stack([x, -x]), 250, modes=3, start=500)
    frames = result.to_frames(250, ["II", "aVR"])
    assert set(frames) == {"clean", "qrs", "p_wave", "modes", "beats", "lone_p", "quality", "mode_stats"}
    assert frames["clean"].index[0] == 2
    assert np.array_equal(frames["clean"]["aVR"], result.clean[:, 1])
    assert np.array_equal(frames["modes"]["aVR", 2], result.modes[:, 1, 2])
    assert frames["beats"]["channel"].tolist()[:2] == ["II", "aVR"]
    assert frames["beats"]["p_on"].isna().tolist() == (result.beats["p_on"] < 0).tolist()
    assert frames["beats"]["p_on"].isna().any()
    assert process([], 250, "eeg").to_frames()["events"].empty
    with pytest.raises(StreamemdError, match="2 channels"):
        result.to_frames(channels=["II"])


def test_an_mne_raw_comes_out_cleaned_with_its_metadata():
    mne = pytest.importorskip("mne", reason="needs the mne extra")
    eeg, ecg = 1e-6 * synthetic_eeg(8, 250), 1e-3 * synthetic_ecg(8, 250).samples
    eeg[900] += 1e-3
    info = mne.create_info(["Cz", "Pz", "ECG", "STI"], 250, ["eeg", "eeg", "ecg", "stim"])
    raw = mne.io.RawArray([eeg, eeg + 0.02, ecg, np.arange(2000) % 7], info, first_samp=100, verbose="error")
    raw.set_annotations(mne.Annotations([1.0], [0.5], ["eyes closed"])).info["bads"] = ["Pz"]
    before = raw.get_data()

    cleaned = clean_raw(raw)

    assert np.array_equal(raw.get_data(), before)
    assert np.array_equal(cleaned.get_data()[:2].T, process(before[:2].T, 250, "eeg").clean)
    assert np.abs(cleaned.get_data()[:2]).max() < 2e-4
    assert np.array_equal(cleaned.get_data()[2:], before[2:])
    assert not mne.utils.object_diff(cleaned.info, raw.info)
    assert (cleaned.annotations, cleaned.first_samp) == (raw.annotations, 100)
    joined = clean_raw(mne.concatenate_raws([raw.copy(), raw.copy()]), "ecg").get_data("ECG")[0]
    assert np.array_equal(joined, np.tile(process(ecg, 250).clean, 2))
    with pytest.raises(StreamemdError, match="picks="):
        clean_raw(raw, "ppg", picks="stim")


def test_a_raw_with_a_channel_named_like_its_type_a_pause_and_a_stub():
    mne = pytest.importorskip("mne", reason="needs the mne extra")
    x = 1e-6 * synthetic_eeg(3, 250) + 0.02
    paused = np.concatenate([x, np.zeros(250), x[:1]])
    raw = mne.io.RawArray([paused, paused], mne.create_info(["eeg", "Pz"], 250, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([3], [1], ["BAD_ACQ_SKIP"]))
    cleaned = clean_raw(raw, picks=[0, 1]).get_data()
    assert np.array_equal(cleaned[:, :750].T, process(np.column_stack([x, x]), 250, "eeg").clean)
    assert not cleaned[:, 750:1000].any()
    with pytest.raises(StreamemdError, match="cannot pick 'Oz'"):
        clean_raw(raw, picks="Oz")
    with pytest.raises(StreamemdError, match="kind must be"):
        clean_raw(raw, "EEG")
