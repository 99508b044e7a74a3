import sys

import numpy as np
import pytest
from formats.written import WAVES, assert_parts_agree, cut, edit
from scipy.io import savemat

from streamemd.base.errors import StreamemdError
from streamemd.formats import is_recording, open_recording, read

LONG = np.tile(WAVES, (5, 1))
COUNTS = (WAVES.T * 1000).astype("<i2")


def cell(*items):
    array = np.empty(len(items), object)
    for n, item in enumerate(items):
        array[n] = item
    return array


def save_hdf5(path, content):
    """As MATLAB does: axes reversed, text as UTF-16 codes, and cells as references."""
    h5py = pytest.importorskip("h5py")

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, inner in value.items():
                put(item, field, inner)
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2"), "char"
        elif np.asarray(value).dtype == object:
            references = [[put(refs, f"r{len(refs)}", inner).ref] for inner in value]
            item, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        else:
            item, kind = group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip"), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        refs = file.create_group("#refs#")
        for name, value in content.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


@pytest.fixture(params=["7", "7.3"])
def save(request, tmp_path):
    def save(**content):
        path = tmp_path / "a.mat"
        save_hdf5(path, content) if request.param == "7.3" else savemat(path, content, do_compression=True)
        return path

    return save


@pytest.mark.parametrize("array", [LONG, LONG.T, LONG[:, :1], WAVES.T])
def test_either_orientation(save, array):
    reader = open_recording(path := save(ecg=array, Fs=360))
    is_wide = array.shape[0] == 2
    assert (reader.fs, ["2 rows as channels" in note for note in reader.notes]) == (360, [True] * is_wide)
    assert_parts_agree(path, array.T if is_wide else array)


def test_a_struct_gives_its_rate_labels_and_units(save):
    about = {"Sampling_Rate": "250 Hz", "labels": cell("Cz", "Pz"), "unit": "µV"}
    recording = read(save(rec={"data": LONG.T, "hdr": about}, stimulus={"freq": 12}))
    assert (recording.fs, recording.channels, recording.units) == (250, ["Cz", "Pz"], ["µV", "µV"])
    np.testing.assert_array_equal(recording.samples, LONG)


def test_eeglab_and_fieldtrip_structs(tmp_path):
    places = np.array([("Cz",), ("Pz",)], dtype=[("labels", object)])
    eeglab = {
        "icaact": 2 * WAVES.T,
        "data": WAVES.T,
        "srate": 250,
        "times": np.arange(1000) * 4,
        "chanlocs": places,
    }
    fieldtrip = {
        "trial": cell(WAVES.T),
        "time": cell(np.arange(1000) / 250),
        "label": cell("Cz", "Pz"),
        "elec": {"unit": "mm"},
    }
    for content in (eeglab, fieldtrip):
        savemat(tmp_path / "a.mat", {"EEG": content})
        recording = open_recording(tmp_path / "a.mat").read()
        assert (recording.fs, recording.channels, recording.units) == (250, ["Cz", "Pz"], ["", ""])
        np.testing.assert_array_equal(recording.samples, WAVES)


@pytest.mark.parametrize(
    ("about", "note"),
    [
        ({"srate": [500, 500]}, ""),
        ({"fs_ecg": 500, "fs_resp": 25}, ""),
        ({"isi": 2, "isi_units": "ms"}, ""),
        ({"amplifier": {"fs": 500}}, "500 Hz by amplifier.fs"),
        ({"dt": 0.002}, "500 Hz by dt"),
        ({"freq": 500}, "500 Hz by freq"),
        ({"freq": 50, "t": np.arange(1000) / 500}, "500 Hz by t"),
        ({"time_ms": np.arange(1000) * 2}, "500 Hz by time_ms"),
        ({"t": np.r_[:500, 600:1100] / 500, "fs": 500}, "unevenly in 1 places"),
    ],
)
def test_rates(save, about, note):
    reader = open_recording(save(ecg=WAVES[:, 0], **about))
    assert (reader.fs, reader.channels) == (500, ["ecg"])
    assert [note in text for text in reader.notes] == [True] * bool(note)


@pytest.mark.parametrize("about", [{}, {"t": np.arange(1000)}, {"fs": 250, "srate": 500}, {"fs": 0}])
def test_a_rate_in_doubt_must_be_given(save, about):
    with pytest.raises(StreamemdError, match="--fs"):
        read(path := save(ecg=WAVES, **about))
    assert open_recording(path, fs=100).fs == 100


def test_a_given_rate_overrides_a_variable(save):
    with pytest.warns(UserWarning, match="though it is 250 Hz by fs"):
        assert read(save(ecg=WAVES, fs=250), fs=100).fs == 100


def test_a_column_of_times_is_no_channel(save):
    recording = open_recording(save(x=np.column_stack([np.arange(1000) / 250, WAVES]))).read()
    assert recording.fs == 250
    np.testing.assert_array_equal(recording.samples, WAVES)


def test_vectors_of_one_length_are_channels(save):
    path = save(I=WAVES[:, 0], II=WAVES[:, 1], peaks=np.arange(20), fs=250)
    with pytest.warns(UserWarning, match="left out 'peaks'.*--stream"):
        assert read(path).channels == ["I", "II"]
    np.testing.assert_array_equal(read(path, stream="II").samples, WAVES[:, 1:])


def test_equal_arrays_need_a_choice(save):
    path = save(rest={"x": WAVES, "fs": 250}, task={"x": -WAVES, "fs": 500})
    with pytest.raises(StreamemdError, match=r"several arrays.*'rest.x'.*'task.x'.*--stream"):
        read(path)
    assert read(path, stream="task.x").fs == 500
    with pytest.raises(StreamemdError, match="no signal named 'y'"):
        read(path, stream="y")


def test_another_signals_rate_is_not_taken(save):
    with pytest.raises(StreamemdError, match="states no rate"):
        read(save(ecg={"values": LONG}, resp={"values": WAVES, "fs": 25}))


@pytest.mark.parametrize(
    ("content", "message"),
    [({"x": np.ones((4, 100, 5))}, "epochs"), ({"x": WAVES * 1j}, "no vector or matrix")],
)
def test_what_is_no_signal(save, content, message):
    with pytest.raises(StreamemdError, match=message):
        read(save(fs=250, **content))


def test_a_file_cut_short(save):
    with pytest.raises(StreamemdError, match=r"cut short|truncated"):
        read(cut(save(fs=250, x=WAVES), 500))


def test_physionets_export(tmp_path):
    savemat(path := tmp_path / "100m.mat", {"val": COUNTS}, format="4")
    with pytest.warns(UserWarning, match="read as stored"):
        np.testing.assert_array_equal(read(path, fs=360).samples, COUNTS.T)
    (tmp_path / "100m.info").write_text(
        "Sampling frequency: 360 Hz  Sampling interval: 0.002777777778 sec\n"
        "Row\tSignal\tGain\tBase\tUnits\n1\tMLII\t200\t1024\tmV\n2\tV5\t0.5\t-3\tuV\n"
    )
    by_info = read(path)
    assert is_recording(path)
    (tmp_path / "100m.hea").write_text(
        "100m 2 360 1000\n100m.mat 16+24 200 11 1024 0 0 0 MLII\n100m.mat 16+24 0.5(-3)/uV 11 0 0 0 0 V5\n"
    )
    assert not is_recording(path)
    for recording in (by_info, read(path)):
        assert (recording.fs, recording.channels, recording.units) == (360, ["MLII", "V5"], ["mV", "uV"])
        np.testing.assert_allclose(recording.samples, (COUNTS.T - [1024, -3]) / [200, 0.5], atol=1e-9)
    savemat(path, {"val": COUNTS})
    with pytest.raises(StreamemdError, match="saved anew"):
        read(path)


def test_labcharts_export(tmp_path):
    content = {
        "data": np.r_[np.zeros(20), WAVES.T.ravel()],
        "datastart": [[1, 21], [-1, 1021]],
        "dataend": [[20, 1020], [-1, 2020]],
        "samplerate": [[100, 250], [0, 250]],
        "titles": ["ECG", "Pulse"],
        "unittext": ["V", "mmHg"],
        "unittextmap": [[1, 1], [-1, 2]],
    }
    savemat(path := tmp_path / "a.mat", content)
    with pytest.warns(UserWarning, match="Read 2 'block'"):
        recording = read(path)
    assert (recording.fs, recording.channels, recording.units) == (250, ["ECG", "Pulse"], ["V", "mmHg"])
    np.testing.assert_array_equal(recording.samples, WAVES)
    assert read(path, stream=1).samples.shape == (20, 1)


def test_text_under_the_same_suffix(tmp_path):
    np.savetxt(tmp_path / "a.mat", WAVES)
    np.testing.assert_allclose(open_recording(tmp_path / "a.mat", fs=250).read().samples, WAVES)


def test_hdf5_that_leads_elsewhere_or_in_a_circle(tmp_path):
    h5py = pytest.importorskip("h5py")
    save_hdf5(path := tmp_path / "a.mat", {"fs": 250, "x": WAVES, "s": {}})
    with h5py.File(path, "r+") as file:
        file["s/again"] = file["s"]
    assert read(path).fs == 250
    with h5py.File(path, "r+") as file:
        file["y"] = h5py.ExternalLink(str(tmp_path / "b.h5"), "/")
    with pytest.raises(StreamemdError, match="holds links"):
        read(path)


def test_only_the_newest_version_needs_the_extra(tmp_path, monkeypatch):
    save_hdf5(tmp_path / "new.mat", {"fs": 250, "x": WAVES})
    savemat(tmp_path / "old.mat", {"fs": 250, "x": WAVES})
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert read(tmp_path / "old.mat").fs == 250
    with pytest.raises(StreamemdError, match=r"streamemd\[formats\]"):
        read(tmp_path / "new.mat")


@pytest.mark.parametrize("name", ["a.mat", "a.set"])
def test_the_unpacking_limit(save, small_limit, name):
    path = save(fs=250, x=np.zeros(100_000))
    with pytest.raises(StreamemdError, match="unpacks to more than"):
        read(path.rename(path.with_name(name)))


def test_an_element_that_would_crash_scipy(tmp_path):
    savemat(path := tmp_path / "a.mat", {"x": WAVES})
    doubles = np.array([9, WAVES.nbytes], "u4")
    edit(path, doubles.tobytes(), (doubles + np.array([200, 0], "u4")).tobytes())
    with pytest.raises(StreamemdError, match="no known kind"):
        read(path, fs=250)
