"""Exports from real devices, and files made in their likeness, each of which is easy to misread."""

from datetime import date

import numpy as np
import pytest

from streamemd.formats import open_recording


@pytest.fixture
def folder(data):
    if not (folder := data.parent / "problem_files").is_dir():
        pytest.skip(f"no problem files in {folder}, beside the public recordings")
    return folder


def read(path, **options):
    return open_recording(path, **options).read()


def fields(path, line, separator):
    return [field.strip() for field in path.read_text("latin-1").splitlines()[line].split(separator)]


@pytest.mark.parametrize(
    ("name", "label", "unit", "zero"),
    [
        ("gainE", "II", "mV", 0),
        ("unitp", "Acc", "m/(s*s)", 1024),
        ("degc", "Temp", "deg.C", 0),
        ("date0", "II", "mV", 0),
        ("len0", "II", "mV", 0),
    ],
)
def test_wfdb_headers(folder, name, label, unit, zero):
    recording = read(folder / f"{name}.hea")
    assert (recording.fs, recording.channels, recording.units) == (360, [label], [unit])
    assert (recording.samples.shape, recording.start_time) == ((3600, 1), None)
    np.testing.assert_allclose(
        recording.samples[:, 0], (np.fromfile(folder / f"{name}.dat", "<i2") - zero) / 200
    )


def test_matlab(folder):
    samples = read(folder / "100m.mat", fs=360).samples
    np.testing.assert_array_equal(
        samples, np.fromfile(folder / "100m.mat", "<i2", offset=24).reshape(21_600, 2)
    )


def test_acqknowledge(folder):
    bioread = pytest.importorskip("bioread")
    recording = read(folder / "biopac.acq")
    assert (recording.fs, recording.samples.shape, recording.units) == (1000, (61_893, 1), ["mV"])
    assert all(word in recording.notes[-1] for word in ("EDA", "RESP"))
    stored = bioread.read(str(folder / "biopac.acq")).named_channels[recording.channels[0]]
    np.testing.assert_allclose(recording.samples[:, 0], stored.data)


def test_shimmer(folder):
    recording = read(path := folder / "shimmer.csv")
    separator = fields(path, 0, "=")[1].strip('"') or "\t"
    units = dict(zip(fields(path, 1, separator), fields(path, 2, separator), strict=True))
    assert np.isfinite(recording.samples).any(axis=1).sum() == 90
    assert recording.units == [units[label].replace("no_units", "") for label in recording.channels]


def test_labchart(folder):
    recording = read(path := folder / "labchart.txt")
    titles = next(line for line in path.read_text("latin-1").splitlines() if line.startswith("ChannelTitle="))
    assert (recording.fs, recording.samples.shape) == (pytest.approx(100), (300, 9))
    assert recording.channels == [title.strip() for title in titles.split("\t")[1:10]]
    assert recording.units == ["V", "mV", "mV", "cmH2O", "L/min", "", "", "L/s", "L/s.s"]


def test_empatica(folder):
    recording, values = read(folder / "BVP.csv"), np.loadtxt(folder / "BVP.csv")
    assert (recording.fs, len(recording.samples), recording.start_time.timestamp()) == (64, 640, values[0])
    np.testing.assert_allclose(recording.samples[:, 0], values[2:])


def test_unicorn(folder):
    recording = read(folder / "unicorn.csv")
    assert (recording.fs, len(recording.samples)) == (250, 500)
    assert [n for n, kind in enumerate(recording.types) if kind == "eeg"] == [*range(8)]


@pytest.mark.parametrize("name", ["biopac.txt", "biopac_no_time.txt"])
def test_acqknowledge_text(folder, name):
    recording = read(folder / name)
    assert (recording.fs, recording.samples.shape) == (pytest.approx(500), (1000, 2))
    assert (recording.channels, recording.units[0]) == (["ECG100C", "RSP100C"], "mV")
    assert recording.units[1] in ("V", "Volts")


def test_bids(folder):
    recording = read(path := folder / "sub-01_task-rest_run-01_physio.tsv.gz")
    assert (recording.fs, len(recording.samples), recording.channels) == (
        50,
        1000,
        ["cardiac", "respiratory"],
    )
    np.testing.assert_allclose(recording.samples, np.loadtxt(path))


def test_one_line(folder):
    assert read(folder / "one_line.txt", fs=360).samples.shape == (600, 1)


def test_month_names(folder):
    recording = read(folder / "month_name.csv")
    assert (recording.fs, len(recording.samples)) == (pytest.approx(250), 500)
    assert recording.start_time.date() == date(2024, 3, 4)
