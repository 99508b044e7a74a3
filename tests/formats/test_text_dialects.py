"""The layouts of particular devices, and BIDS recordings with their sidecars."""

import gzip
import json
from datetime import UTC, datetime

import numpy as np
import pytest

from streamemd.base.errors import StreamemdError
from streamemd.formats import open_recording

SIGNALS = np.round(np.random.default_rng(4).normal(0, 40, (100, 2)), 3)


@pytest.fixture
def read(tmp_path):
    def read(text, name="export.txt", **options):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
        return open_recording(path, **options).read()

    return read


def rows(form):
    return "".join(form(n, a, b) + "\n" for n, (a, b) in enumerate(SIGNALS))


def assert_table(table, fs, channels, units):
    assert (table.fs, table.channels, table.units, table.gaps) == (fs, channels, units, [])
    np.testing.assert_array_equal(table.samples, SIGNALS)


def labchart(second=0, interval="0.01", extent="10.000 V", lead=lambda n: f"{n / 100:g}\t"):
    return (
        f"Interval=\t{interval} s\nExcelDateTime=\t{45355.5 + second / 86400:.16e}\t03/04/24 12:00:00\n"
        "TimeFormat=\tStartOfBlock\nDateFormat=\t\nChannelTitle=\tECG\tRise time\n"
        f"Range=\t{extent}\t2.000 V\nUnitName=\t*\tmmHg\nTopValue=\t*\t56.4\nBottomValue=\t*\t-0.1\n"
    ) + rows(lambda n, a, b: f"{lead(n)}{a}\t{b}" + "\t#* 5 mg, slowly #2 moved " * (n == 50))


@pytest.mark.parametrize(
    "text",
    [
        labchart(),
        labchart().replace(".", ","),
        labchart(lead=lambda n: ""),
        labchart(lead=lambda n: f"{n / 100:.1f}\t03/04/24\t"),
    ],
    ids=["plain", "decimal commas", "no time", "coarse time and date"],
)
def test_labchart(read, text):
    table = read(text)
    assert_table(table, 100, ["ECG", "Rise time"], ["V", "mmHg"])
    assert table.start_time == datetime(2024, 3, 4, 12)
    assert table.annotations == [(0.5, 0, "5 mg, slowly"), (0.5, 0, "moved")]


@pytest.mark.parametrize(("second", "pause"), [(3, 200), (1, 0), (0, 0), (1e7, 0)])
def test_a_later_labchart_block_begins_when_it_says_or_else_is_joined(read, second, pause):
    table = read(labchart() + "\n" + labchart(second))
    np.testing.assert_array_equal(table.samples, np.vstack([SIGNALS, np.full((pause, 2), np.nan), SIGNALS]))
    assert table.annotations[2:4] == [(1 + pause / 100, 0, "Block 2"), (1.5 + pause / 100, 0, "5 mg, slowly")]
    assert ("end to end" in table.notes[-1]) == (second in (0, 1e7))


def test_labchart_blocks_are_brought_to_one_unit(read):
    table = read(labchart() + labchart(1, extent="500.0 mV"))
    np.testing.assert_allclose(table.samples[100:], SIGNALS * [1e-3, 1])


@pytest.mark.parametrize(
    "later",
    [labchart(interval="0.005"), labchart().replace("ECG", "EMG"), labchart(extent="1 kg")],
    ids=range(3),
)
def test_labchart_blocks_that_differ_are_refused(read, later):
    with pytest.raises(StreamemdError, match=r"from line 119\. Export each block"):
        read(labchart() + later)


def test_a_labchart_channel_without_a_title_keeps_its_place(read):
    assert_table(read(labchart().replace("Rise time", "")), 100, ["ECG", "ch2"], ["V", "mmHg"])


def test_rows_cut_out_of_a_labchart_export_are_a_gap(read):
    lines = labchart().splitlines(keepends=True)
    assert read("".join(lines[:19] + lines[29:])).gaps == [(10, 20)]


ACQ = "a.acq\nRecording on: 2025-02-21 11:05:38.5\n"
ACQ += "2 msec/sample\n2 channels\nECG (.5 - 35 Hz)\nmV\nRSP\nVolts\n"
TIMED = rows(lambda n, a, b: f"{100 + n / 30000:g}\t{a}\t{b}\t")
BARE = rows(lambda n, a, b: f"{a}\t{b}")


@pytest.mark.parametrize(
    "table",
    [
        "min\tCH1\tCH2\t\n\t100\t100\t\n" + TIMED,
        "min\tCH1\tCH2\t\n\t100 samples\t100 samples\t\n" + TIMED,
        "milliSec\tCH1\tCH2\n" + TIMED,
        "CH1\tCH2\t\n100\t100\t\n" + BARE,
        ("CH1\tCH40\n100\t100\n" + BARE).replace("\t", ","),
        ("min\tCH1\tCH2\n\t100\t100\n" + TIMED).replace("\t", " "),
        TIMED,
        BARE,
    ],
    ids=range(8),
)
def test_acqknowledge(read, table):
    found = read(ACQ + table)
    assert_table(found, 500, ["ECG (.5 - 35 Hz)", "RSP"], ["mV", "V"])
    assert found.start_time == datetime(2025, 2, 21, 11, 5, 38, 500000)


def test_acqknowledge_counts_without_the_lines_above(read):
    table = read("sec\tCH1\tCH2\n\t100\t100\n" + rows(lambda n, a, b: f"{n / 500}\t{a}\t{b}"))
    assert_table(table, 500, ["CH1", "CH2"], ["", ""])


def test_acqknowledge_counts_show_a_cut_file_and_a_slower_channel(read):
    table = read(ACQ + "CH1\tCH2\n120\t30\n" + rows(lambda n, a, b: f"{a}\t{b if n < 30 else ''}"))
    assert len(table.channels) == 1
    assert "counts 120 samples" in table.notes[0]


@pytest.mark.parametrize(
    ("header", "step", "channels"),
    [
        ('"sep=\t"\nS_Timestamp_Unix_CAL\tS_A_CAL\tS_B_CAL\t\nms\tlocal_flux\tno_units\t\n', 1e3, "S_{}_CAL"),
        ("S_Timestamp_UNCAL\tS_A_CAL\tS_B_CAL\nTicks\tlocal_flux\tno_units\n", 32768, "S_{}_CAL"),
        ("S\tS\tS\nTimestamp\tA\tB\nCAL\tCAL\tCAL\nmSecs\tlocal_flux*\tNo units\n", 1e3, "{} CAL"),
    ],
    ids=range(3),
)
def test_shimmer(read, header, step, channels):
    table = read(header + rows(lambda n, a, b: f"{n * step / 512}\t{a}\t{b}\t"))
    assert_table(table, 512, [channels.format(name) for name in "AB"], ["local_flux", ""])


@pytest.mark.parametrize(
    ("preamble", "sensors"),
    [
        ("samplerate..= 250.000\n", ("Accel", "Gyro")),
        ("", ("Accelerometer ", "Gyroscope ")),
    ],
)
def test_unicorn(read, preamble, sensors):
    names = [f"E {n}" for n in range(8)] + [sensor + axis for sensor in sensors for axis in "XYZ"]
    body = rows(lambda n, a, b: f"{a},{b}," * 7 + f"73.3,{n + 15}.000")
    table = read(f"{preamble}{', '.join(names)}, Battery, Sample\n{body}")
    assert (table.fs, table.channels, table.units[7:9]) == (250, names, ["µV", "g"])
    assert table.types == ["eeg"] * 8 + ["accelerometer"] * 3 + ["gyroscope"] * 3
    assert ("assumed" in table.notes[-1]) == (not preamble)


@pytest.mark.parametrize("start", ["1551453301.000000", "2019-03-01 15:15:01"])
@pytest.mark.parametrize(
    ("name", "fs", "channels", "unit"),
    [
        ("BVP.csv", 64, ["BVP"], ""),
        ("p1_EDA.csv", 4, ["EDA"], "µS"),
        ("ACC.csv", 32, ["ACC X", "ACC Y", "ACC Z"], "g/64"),
    ],
)
def test_empatica(read, start, name, fs, channels, unit):
    top = "".join(", ".join([cell] * len(channels)) + "\n" for cell in (start, f"{fs:f}"))
    table = read(top + rows(lambda n, a, b: ",".join([f"{a:.0f}"] * len(channels))), name)
    assert (table.fs, table.channels, table.units[0]) == (fs, channels, unit)
    assert table.start_time == datetime(2019, 3, 1, 15, 15, 1, tzinfo=UTC)
    np.testing.assert_array_equal(table.samples[:, -1], SIGNALS[:, 0].round())


def test_a_renamed_empatica_file_is_known_only_by_its_unix_time(read):
    assert read("1551453301.0\n4.0\n5\n6\n").fs == 4
    assert read("Start: 2019-03-01 15:15:01\n4.0\n5\n6\n", fs=9).samples[0] == 4


def test_empatica_beat_intervals_are_refused(read):
    with pytest.raises(StreamemdError, match="intervals between beats"):
        read("1551453301.000000, IBI\n145.6,0.62\n146.5,0.89\n", fs=1)


PHYSIO = "sub-01/ses-1/func/sub-01_ses-1_task-rest_run-1_physio.tsv.gz"


def test_bids_sidecars_are_inherited_and_the_nearest_wins(read, tmp_path):
    for name, facts in {
        "task-rest_physio.json": {"SamplingFrequency": 10, "Columns": ["cardiac", "trigger"]},
        "sub-01/sub-01_physio.json": {"SamplingFrequency": 50, "cardiac": {"Units": "mV"}},
        "sub-01/ses-1/func/sub-01_ses-1_task-rest_physio.json": {"StartTime": -2.5},
        "sub-01/ses-1/func/sub-01_ses-1_task-rest_run-10_physio.json": {"SamplingFrequency": 99},
        "sub-01/ses-1/func/sub-01_ses-1_task-rest_recording-eye_physio.json": {"SamplingFrequency": 99},
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(json.dumps(facts))
    table = read(BARE, PHYSIO)
    assert_table(table, 50, ["cardiac", "trigger"], ["mV", ""])
    assert table.types[1] == "trigger"
    assert "2.5 s before" in table.notes[1]


@pytest.mark.parametrize(
    ("sidecar", "message"),
    [
        (None, r"--fs.* Or put sub-01.*json beside it"),
        ("{", "not valid JSON"),
        ('{"SamplingFrequency": 50}', "Columns"),
        ('{"SamplingFrequency": "fast", "Columns": ["a", "b"]}', "SamplingFrequency"),
        ('{"SamplingFrequency": 50, "Columns": ["a"]}', "rows of 2 cells, but 1 columns"),
    ],
)
def test_a_missing_or_faulty_sidecar_is_named(read, tmp_path, sidecar, message):
    if sidecar:
        (tmp_path / "physio.json").write_text(sidecar)
    with pytest.raises(StreamemdError, match=message):
        read(BARE, PHYSIO)


def test_a_sidecar_named_for_its_recording_points_to_it(read):
    with pytest.raises(StreamemdError, match=r"describes a BIDS recording. Name the \.tsv\.gz"):
        read('{"SamplingFrequency": 50, "Columns": ["a"]}', "sub-01_physio.json")
