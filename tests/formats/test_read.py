"""What holds for every format, and the small formats."""

import gzip
import pickle
import subprocess
import sys
import tracemalloc
import wave

import edfio
import numpy as np
import pytest
import soundfile
import wfdb
from formats.written import WAVES, assert_parts_agree, cut, write_edf

from streamemd.base.errors import StreamemdError
from streamemd.formats import is_recording, open_recording, read, reader


@pytest.fixture
def edf(tmp_path):
    return write_edf(tmp_path / "a.edf", annotations=[(0.5, 1, "long"), (0.6, None, "early"), (3, 0, "late")])


def test_a_time_range_moves_the_annotations(edf):
    part = read(edf, start=1, stop=3)
    np.testing.assert_array_equal(part.samples, read(edf).samples[250:750])
    assert part.annotations == [(0, 0.5, "long")]
    assert read(edf, start=2.5, stop=99).annotations == [(0.5, 0, "late")]


@pytest.mark.parametrize(("names", "columns"), [(["II", "i"], [1, 0]), ("#2", [1]), (["I*", "I"], [0, 1])])
def test_channels_come_in_the_order_asked_for(edf, names, columns):
    np.testing.assert_array_equal(read(edf, channels=names).samples, read(edf).samples[:, columns])


def test_mixed_rates_name_what_is_left_out_and_let_the_user_choose(tmp_path):
    path = write_edf(tmp_path / "a.edf", rates=(50, 250))
    with pytest.warns(UserWarning, match=r"left out I \(50 Hz\)"):
        recording = read(path)
    assert (recording.fs, recording.channels) == (250, ["II"])
    slow = read(path, channels=["I"])
    assert (slow.fs, slow.notes) == (50, [])
    np.testing.assert_allclose(slow.samples, WAVES[:200, :1], atol=1e-4)
    with pytest.raises(StreamemdError, match=r"differ in rate: I \(50 Hz\), II \(250 Hz\)"):
        read(path, channels="*")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fs": 360}, "250 Hz, not 360"),
        ({"fs": 0}, "above 0"),
        ({"channels": ["V9"]}, "the channels are I, II"),
        ({"channels": ["#3"]}, "#1 to #2"),
        ({"channels": []}, "must be labels"),
        ({"channels": 1}, "must be labels"),
        ({"start": 4}, "lasts 4 s"),
        ({"start": np.nan}, "start must be"),
        ({"start": 2, "stop": 1}, "stop after the start"),
        ({"stream": "EEG"}, "neither XDF nor a log"),
    ],
)
def test_bad_options(edf, options, message):
    with pytest.raises(StreamemdError, match=message):
        read(edf, **options)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("absent.edf", None, "no file"),
        (".", None, "folder"),
        ("empty.edf", b"", "does not begin like"),
        ("short.edf", b"0       patient", "ends within its header"),
        ("empty.hea", b"", "damaged"),
        ("alone.hea", b"alone 1 250 100\nalone.dat 16\n", "alone.dat"),
        ("none.hea", b"none 0 250\n", "no samples"),
        ("half.hea", b"half 2 250 100\nhalf.dat 16\n", "2 signals but describes 1"),
        ("minus.hea", b"minus 1 -360 100\nminus.dat 16\n", "rate as -360"),
        ("a.xdf", b"text", "does not begin like"),
        ("a.wav", b"RIFF", "damaged"),
        ("a.npy", pickle.dumps([1.0]), "pickle is never loaded"),
    ],
)
def test_bad_files_name_the_cause(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(StreamemdError, match=message):
        read(tmp_path / name)


def test_only_headers_stand_for_recordings(tmp_path):
    for name in ["a.hea", "a.dat", "a.atr", "b.EDF", "._b.EDF", "c.vhdr", "c.eeg", "d.fif.gz", "README.md"]:
        (tmp_path / name).touch()
    assert {p.name for p in tmp_path.iterdir() if is_recording(p)} == {"a.hea", "b.EDF", "c.vhdr", "d.fif.gz"}


@pytest.mark.parametrize("name", ["a.hea", "a.edf", "a.bdf", "a.wav", "a.npy"])
def test_blocks_hold_a_small_part_of_the_file(tmp_path, monkeypatch, name):
    monkeypatch.setattr(reader, "_VALUES_AT_ONCE", 2**14)
    x, path = np.tile(WAVES, (400, 1)), tmp_path / name
    if name == "a.hea":
        (x * 2e4).round().astype("<i2").tofile(tmp_path / "a.dat")
        path.write_text(f"a 2 250 {len(x)}\n" + "a.dat 16 20000\n" * 2)
        wfdb.rdrecord(tmp_path / "a", sampto=1)
    elif name == "a.wav":
        soundfile.write(path, x, 250)
    elif name == "a.npy":
        np.save(path, x)
    else:
        container, signal = (edfio.Bdf, edfio.BdfSignal) if name == "a.bdf" else (edfio.Edf, edfio.EdfSignal)
        container([signal(lead, 250) for lead in x.T]).write(path)
    tracemalloc.start()
    try:
        right = [np.allclose(block, WAVES, atol=1e-4) for block in open_recording(path, fs=250).blocks(1000)]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert right == [True] * 400
    assert peak < x.nbytes / 5


def test_wav(tmp_path):
    path, counts = tmp_path / "a.wav", (WAVES * 30_000).astype("<i2")
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 2, 500, 0, "NONE", ""))
        file.writeframes(counts.tobytes())
    recording = read(path)
    assert (recording.fs, recording.channels, recording.units) == (500, ["ch1", "ch2"], ["", ""])
    assert_parts_agree(path, counts / 32768)
    with pytest.warns(UserWarning, match="cut short"):
        np.testing.assert_array_equal(read(cut(path, 401)).samples, counts[:899] / 32768)


@pytest.mark.parametrize("array", [WAVES, np.asfortranarray(WAVES), WAVES[:, 0], (WAVES * 99).astype(">i2")])
def test_npy(tmp_path, array):
    np.save(path := tmp_path / "a.npy", array)
    assert_parts_agree(path, array.reshape(1000, -1), fs=100)
    with pytest.raises(StreamemdError, match=r"states no rate.*--fs"):
        read(path)
    with pytest.raises(StreamemdError, match="cut short"):
        read(cut(path, 1), fs=100)


def test_npy_with_a_row_for_each_channel(tmp_path):
    np.save(tmp_path / "a.npy", WAVES.T.copy())
    with pytest.warns(UserWarning, match="2 rows as channels"):
        np.testing.assert_array_equal(read(tmp_path / "a.npy", fs=1).samples, WAVES)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}]), "pickled"),
        (WAVES * 1j, "complex"),
        (np.ones((2, 2, 2)), "shaped"),
        (np.ones(0), "no samples"),
    ],
)
def test_npy_that_is_no_signal(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(StreamemdError, match=message):
        read(tmp_path / "a.npy", fs=1)


def test_libraries_load_only_when_needed():
    heavy = {"wfdb", "edfio", "mne", "pyxdf", "soundfile", "h5py", "bioread", "pydicom", "openpyxl"}
    check = f"import sys, streamemd.formats; assert not {heavy} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_what_is_not_a_path_is_refused():
    with pytest.raises(StreamemdError, match="must name a file"):
        read(b"1,2,3")


@pytest.mark.parametrize(
    ("name", "library"),
    [("a.acq", "bioread"), ("a.dcm", "pydicom"), ("a.xlsx", "openpyxl"), ("a.gdf", "mne.io")],
)
def test_the_missing_extra_is_named(tmp_path, monkeypatch, name, library):
    (tmp_path / name).touch()
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(StreamemdError, match=r"pip install 'streamemd\[formats\]'"):
        read(tmp_path / name)


@pytest.mark.parametrize("name", ["a.xdfz", "a.xdf.gz", "a.fif.gz"])
def test_gzipped_formats_keep_to_the_limit_whatever_size_they_state(tmp_path, small_limit, name):
    (tmp_path / name).write_bytes(gzip.compress(bytes(200_000)) + gzip.compress(b"last member"))
    with pytest.raises(StreamemdError, match="unpacks to more than"):
        read(tmp_path / name)
