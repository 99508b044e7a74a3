import sys

import numpy as np
import pytest
from formats.written import WAVES, assert_parts_agree, cut
from scipy.io import savemat

from streamemd.base.errors import StreamemdError
from streamemd.formats import read

mne = pytest.importorskip("mne")
STORED = WAVES.astype("<f4")


def write_brainvision(folder, orientation="MULTIPLEXED"):
    (STORED if orientation == "MULTIPLEXED" else STORED.T).tofile(folder / "a.eeg")
    (folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\nDataFile=a.eeg\n"
        f"MarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation={orientation}\nNumberOfChannels=2\n"
        "DataPoints=1000\nSamplingInterval=4000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        "[Channel Infos]\nCh1=Cz,,0.5,µV\nCh2=ECG,,2,mV\n",
        encoding="utf-8",
    )
    (folder / "a.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\nMk1=Stimulus,S  1,251,0,0\n"
    )
    return folder / "a.vhdr"


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
def test_brainvision_keeps_its_units(tmp_path, orientation):
    recording = read(write_brainvision(tmp_path, orientation).with_suffix(".eeg"))
    assert (recording.fs, recording.units, recording.types) == (250, ["µV", "mV"], ["eeg", "ecg"])
    assert recording.annotations == [(1, 0, "Stimulus/S  1")]
    np.testing.assert_allclose(recording.samples, WAVES * [0.5, 2], atol=1e-6)
    assert_parts_agree(tmp_path / "a.vhdr", recording.samples)


def test_truncated_brainvision(tmp_path):
    cut(write_brainvision(tmp_path).with_suffix(".eeg"), 80)
    with pytest.warns(UserWarning, match="cut short"):
        assert len(read(tmp_path / "a.vhdr").samples) == 990
    cut(write_brainvision(tmp_path, "VECTORIZED").with_suffix(".eeg"), 80)
    with pytest.raises(StreamemdError, match="cut short"):
        read(tmp_path / "a.vhdr")


def test_fif(tmp_path):
    raw = mne.io.RawArray(WAVES.T, mne.create_info(["a", "b"], 250, ["ecg", "stim"]), first_samp=500)
    raw.set_annotations(mne.Annotations([1, 2], [0, 1], ["go", "BAD_ACQ_SKIP"]))
    raw.save(path := tmp_path / "a_raw.fif", fmt="double")
    recording = read(path)
    assert (recording.units, recording.types) == (["V", ""], ["ecg", "trigger"])
    assert (recording.annotations[0], recording.gaps) == ((1, 0, "go"), [(500, 750)])
    assert_parts_agree(path, np.vstack([WAVES[:500], np.full((250, 2), np.nan), WAVES[750:]]))
    with pytest.raises(StreamemdError, match="cut short"):
        read(cut(path, 3000))


@pytest.mark.parametrize("inline", [True, False])
def test_eeglab(tmp_path, inline):
    STORED.tofile(tmp_path / "a.fdt")
    labels = np.array([("Cz",), ("Pz",)], dtype=[("labels", object)])
    sizes = {"srate": 250.0, "nbchan": 2, "pnts": 1000, "trials": 1, "xmin": 0.0}
    content = {**sizes, "data": STORED.T if inline else "a.fdt", "chanlocs": labels, "event": []}
    savemat(tmp_path / "a.set", {"EEG": content})
    recording = read(tmp_path / "a.set")
    assert (recording.fs, recording.channels, recording.units) == (250, ["Cz", "Pz"], ["µV", "µV"])
    np.testing.assert_allclose(recording.samples, WAVES, atol=1e-6)
    if not inline:
        with pytest.raises(StreamemdError, match="cut short"):
            read(cut(tmp_path / "a.fdt", 8))


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(StreamemdError, match=r"BrainVision needs .* 'streamemd\[mne\]'"):
        read(write_brainvision(tmp_path))
