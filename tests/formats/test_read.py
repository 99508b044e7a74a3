import subprocess
import sys

import edfio
import numpy as np
import pytest
import wfdb

from streamemd.errors import StreamemdError
from streamemd.formats import read

WAVES = np.column_stack([np.sin(np.arange(1000) / 7), np.cos(np.arange(1000) / 3)])


@pytest.fixture
def record(tmp_path):
    samples = WAVES.copy()
    samples[5, 0] = np.nan
    wfdb.wrsamp("rec", 250, ["mV", "uV"], ["I", "II"], p_signal=samples, fmt=["16"] * 2, write_dir=tmp_path)
    return tmp_path / "rec"


def write_edf(path, bdf=False, rates=(250, 250), labels=("I", "II")):
    container, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal(wave[: 4 * fs], fs, label=label, physical_dimension="uV")
        for wave, fs, label in zip(WAVES.T, rates, labels, strict=True)
    ]
    container(signals).write(path)
    return path


@pytest.mark.parametrize("suffix", ["", ".hea", ".dat"])
def test_wfdb_by_any_of_its_names(record, suffix):
    recording = read(f"{record}{suffix}")
    assert (recording.fs, recording.channels, recording.units) == (250, ["I", "II"], ["mV", "uV"])
    assert np.isnan(recording.samples[5, 0])
    np.testing.assert_allclose(recording.samples[6:], WAVES[6:], atol=1e-4)


@pytest.mark.parametrize(("name", "bdf"), [("a.edf", False), ("A.BDF", True), ("misnamed.edf", True)])
def test_edf_and_bdf(tmp_path, name, bdf):
    recording = read(write_edf(tmp_path / name, bdf))
    assert (recording.fs, recording.channels, recording.units) == (250, ["I", "II"], ["uV", "uV"])
    assert recording.samples.dtype == np.float64
    np.testing.assert_allclose(recording.samples, WAVES, atol=1e-4)


def test_latin_1_units(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes().replace(b"uV      ", b"\xb5V      "))
    assert read(path).units == ["µV", "µV"]


def test_trigger_bits_are_not_a_signal(tmp_path):
    assert read(write_edf(tmp_path / "a.bdf", bdf=True, labels=("Cz", "Status"))).channels == ["Cz"]


def test_mixed_rates_name_what_is_left_out(tmp_path):
    with pytest.warns(UserWarning, match=r"left out I \(50 Hz\)"):
        recording = read(write_edf(tmp_path / "a.edf", rates=(50, 250)))
    assert (recording.fs, recording.channels) == (250, ["II"])


def test_rate_may_not_contradict_the_file(record):
    assert read(record, fs=250).fs == 250
    with pytest.raises(StreamemdError, match="250 Hz, not 360"):
        read(record, fs=360)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("absent.edf", None, "no file"),
        (".", None, "folder"),
        ("notes.doc", b"text", "not in a format"),
        ("empty.edf", b"", "does not begin like"),
        ("short.edf", b"0       patient", "damaged"),
        ("empty.hea", b"", "damaged"),
        ("alone.hea", b"alone 1 250 100\nalone.dat 16\n", "alone.dat"),
        ("none.hea", b"none 0 250\n", "no samples"),
    ],
)
def test_bad_files_name_the_cause(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(StreamemdError, match=message):
        read(tmp_path / name)


def test_truncated_wfdb_is_refused(record):
    signals = record.with_suffix(".dat")
    signals.write_bytes(signals.read_bytes()[:1000])
    with pytest.raises(StreamemdError, match="cut short"):
        read(record)


def test_truncated_edf_gives_its_whole_records_and_a_warning(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:-1000])
    with pytest.warns(UserWarning, match="contains 3 records"):
        np.testing.assert_allclose(read(path).samples, WAVES[:750], atol=1e-4)


def test_libraries_load_only_when_needed():
    check = "import sys, streamemd.formats; assert not {'wfdb', 'edfio'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


@pytest.mark.filterwarnings("ignore:.*mixes rates")
@pytest.mark.parametrize(
    ("name", "fs", "shape"),
    [
        ("mitdb/100", 360, (650_000, 2)),
        ("ptbdb/s0010_re.hea", 1000, (38_400, 15)),
        ("wfdb_formats/binformats", 200, (499, 10)),
        ("wfdb_formats/test01_00s_skewframe", 1000, (8000, 1)),
        ("wfdb_formats/multiseg_fixed/041s", 500, (8000, 3)),
        ("wfdb_formats/multiseg_variable/s25047-2704-05-04-10-44", 125, (543_240, 3)),
        ("edf_formats/biosemi_73ch.bdf", 2048, (2048, 72)),
        ("sleep_edf/short_psg.edf", 100, (30_000, 3)),
        ("eegmmidb/S001R02.edf", 160, (9760, 64)),
    ],
)
def test_public_recordings(data, name, fs, shape):
    recording = read(data / name)
    assert (recording.fs, recording.samples.shape) == (fs, shape)


@pytest.mark.parametrize(
    ("name", "message"),
    [("edf_formats/edfPlusD.edf", "breaks in time"), ("sleep_edf/SC4001EC-Hypnogram.edf", "no samples")],
)
def test_public_files_that_would_be_misread(data, name, message):
    with pytest.raises(StreamemdError, match=message):
        read(data / name)
