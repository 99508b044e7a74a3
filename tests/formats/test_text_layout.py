"""The same table, saved in many ways, gives the same signals; a spoilt one names its fault."""

import gzip
import re

import numpy as np
import pytest

from streamemd.base.errors import StreamemdError
from streamemd.formats import open_recording

SIGNALS = np.round(np.random.default_rng(1).normal(0, 40, (60, 2)), 3)
HEADER = "time (s),Fp1 (µV),Fp2 (µV)\n"
BODY = "".join(f"{n / 250:.3f},{a:.3f},{b:.3f}\n" for n, (a, b) in enumerate(SIGNALS))
CLEAN = HEADER + BODY
BARE = "".join(f"{a:.3f},{b:.3f}\n" for a, b in SIGNALS)
LONE = "".join(f"{a:.3f}\n" for a in SIGNALS[:, 0])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_recording(path, **options).read()

    return read


def with_line(number, line):
    lines = CLEAN.split("\n")
    lines[number - 1] = line
    return "\n".join(lines)


SAME = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")
    },
    **{name: CLEAN.replace("µ", "\u03bc").encode(name) for name in ("gbk", "cp932", "cp949")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", " "),
    "aligned": CLEAN.replace(",", "    ").replace("\n", "\n  "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "single quotes": re.sub(r"[^,\n]+", r"'\g<0>'", CLEAN),
    "trailing separators": HEADER + BODY.replace("\n", ",\n") + ",,,\n,,,\n",
    "blank lines": CLEAN.replace("\n", "\n \n"),
    "empty row": CLEAN.replace("\n0.020", "\n,,\n0.020"),
    "comments": "# a, b, c\n" + CLEAN.replace("\n0.020", "\n# moved, 1, 2\n0.020"),
    "commented header": "# by numpy\n# " + CLEAN,
    "preamble": "sep=,\nStudy 12\n2024-05-31\nAge,41\nNotch,50 Hz\n\n" + CLEAN,
    "unit row": "time,Fp1,Fp2\n(s),[µV],µV\n" + BODY,
    "group row": ",front,front\n" + CLEAN,
    "suffixes": "t_s,Fp1_µV,Fp2 [µV]\n" + BODY,
    "footer": CLEAN + "Total,1,2\nEnd of data\n",
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "gzipped": gzip.compress(CLEAN.encode("utf-16")),
    "bare counts row": HEADER + ",60,60\n" + BODY,
    "types row": HEADER + "float,double,double\n" + BODY,
    "note in the first row": HEADER.replace("\n", ",note\n") + BODY.replace("\n", ',"a\nb"\n', 1),
    "counts row": HEADER + ",60 samples,60 samples\n" + BODY,
    "note over lines": HEADER.replace("\n", ",note\n")
    + BODY.replace("\n0.020", ',"moved,\n\n2 ""times""\nin all"\n0.020'),
    "heading over lines": 'time (s),"Fp1\n(µV)","Fp2\n(µV)"\n' + BODY,
    "times with units": "time,Fp1 (µV),Fp2 (µV)\n" + re.sub(r"(?m)^[^,\n]+", r"\g<0> sec", BODY),
    "cells with units": "t;Fp1;Fp2\n"
    + "".join(f"{4 * n}ms;{a} µV;{b} µV\n" for n, (a, b) in enumerate(SIGNALS)).replace(".", ","),
    "row names": HEADER + "".join(f'"{n}",{line}\n' for n, line in enumerate(BODY.split(), 1)),
}


@pytest.mark.parametrize("form", SAME)
def test_every_ordinary_form_gives_the_same_table(read, form):
    table = read(SAME[form])
    assert (table.fs, table.channels, table.units, table.gaps) == (250, ["Fp1", "Fp2"], ["µV", "µV"], [])
    np.testing.assert_array_equal(table.samples, SIGNALS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no samples"),
        (HEADER, "no samples"),
        (b"PK\x03\x04abc", "workbook"),
        (bytes(range(256)), "neither text"),
        (CLEAN.encode("utf-16")[:-1], "cut off"),
        (CLEAN + "\0" * 40, "zero bytes in line 62"),
        (CLEAN + "0.240,1", "cut off in line 62"),
        (CLEAN + "0.240,1.234,5.6", "cut off in line 62"),
        (with_line(9, "0.028,1.0"), "lacks cells in line 9"),
        (with_line(9, "0.028,1.0,2.0,3.0"), "more cells in line 9"),
        (with_line(61, "0.236,1,2,3,4,5,6"), "more cells in line 61"),
        (with_line(9, '0.028,"1.0,2.0'), "quote that is not closed in line 9"),
        (with_line(2, "0.000,about 1,2"), "'about 1' in line 2"),
        (with_line(2, "about 0,1,2"), "'about 0' in line 2"),
        (with_line(9, "0.028,(1.5),2"), r"'\(1.5\)' in line 9"),
        (CLEAN + CLEAN, "line 62"),
        (CLEAN + BODY + BODY, "back in time .* line"),
        (CLEAN.replace(".", ","), "names 3 columns"),
        (BARE, "--fs"),
        ("Subject\n1.9\nLead I\n" + '""\n' * 9, "line 3"),
        ("1600000000.0\n" + LONE, "start time"),
        ((",".join(LONE.split()) + "\n") * 2, "Transpose"),
        (" ".join(LONE.split()) + " x " + " ".join(LONE.split()), "'x' in line 61.*counts as a line"),
        (with_line(9, '0.028,1,"2').replace("\n0.044", '"\n0.044'), "quote that is not closed in line 9"),
        (
            "t,a\n" + "".join(f"{n} ms,{n % 7} {'mV' if n < 9 else 'V'}\n" for n in range(20)),
            "'2 V' in line 11",
        ),
        ("Sample rate: 10,000 Hz\n" + BARE, "unclear rate in line 1"),
        ("about " + LONE, "heading or a spoilt sample"),
        (
            "time,lead,value\n" + "".join(f"{n // 2 / 100},{'AB'[n % 2]},{n % 7}\n" for n in range(40)),
            "turns",
        ),
        ("512,498\n530,470\n501,466\n", "two columns or one number"),
        ("a\tb\n" + "1,024\t5\n998\t7\n" * 9, "thousands"),
        ("a\n998\n1.024\n970\n1.102\n985\n", "thousands"),
        ("Sample rate: 1/250 s\n" + BARE, "unclear rate"),
        ("Rate: 72 bpm\nSampling time: 10 s\n" + BARE, "states no rate"),
        (" ".join(f"{4 * n} {a}" for n, a in enumerate(SIGNALS[:, 0])), "one value of every 2"),
        ("Sample rate: 1,000 Hz\n" + BARE, "unclear rate in line 1"),
        ("# fs = 100\n# fs = 200\n" + BARE, "100 Hz in line 1 and 200 Hz in line 2"),
        ("# Sample rate: 500\n" + CLEAN, "states 500 Hz, but time shows 250 Hz"),
        ("time,marker\n0.1,0\n0.2,1\n", "no signal"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_spoilt_or_ambiguous_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(StreamemdError, match=f"table.csv .*{message}"):
        read(content)


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf"])
def test_a_missing_cell_keeps_its_place(read, cell):
    table = read(f"{cell},1.5\n{BARE}{cell},2.5\n", fs=100)
    np.testing.assert_array_equal(table.samples, [[np.nan, 1.5], *SIGNALS, [np.nan, 2.5]])
    assert "missing: 2, from line 1" in " ".join(table.notes)


@pytest.mark.parametrize(
    ("line", "fs"),
    [
        ("%Sample Rate = 250.0 Hz", 250),
        ("# Sampling Rate (Hz):= 1000.00", 1000),
        ("fs,128,128", 128),
        ("sampling_frequency: 2 kHz", 2000),
        ("Abtastrate;173,61", 173.61),
        ("Sampling interval: 4 ms", 250),
        ("samplerate..= 250.000", 250),
        ("sample_rate_hz: 250", 250),
        ("SampleRateHz=250", 250),
        ("Fs [kHz]; 0,5", 500),
        ("Sampling rate (samples/s): 500", 500),
        ("Samples per second,500", 500),
        ("# 500 samples/sec", 500),
        ("Rate: 1 kS/s", 1000),
        ("Sampling frequency of the ECG: 250 Hz", 250),
        ("Sample time = 0.004 s", 250),
        ("Sample rate: 2k", 2000),
        ("Sample Rate - 200 Hz", 200),
        ("Sample rate,2,kHz", 2000),
        ("<SampleRate>128</SampleRate>", 128),
        ("Acquisition frequency: 256 Hz", 256),
        ("Frequency: 256 Hz", 256),
        ("# ECG recorded at 360 Hz; lead II", 360),
        ("Sampling rate: 2 ms", 500),
        ("Sampling period: 4 milliseconds", 250),
        ("dt = .002 s", 500),
        ("Time step [s]: 0.00333333", 300),
        ("0.5 msec/sample", 2000),
        ("# high-pass 0.5 Hz\n# 200 Hz", 200),
    ],
)
def test_the_rate_is_found_above_a_table_without_headings(read, line, fs):
    table = read(f"{line}\n{BARE}")
    assert (table.fs, table.channels) == (fs, ["ch1", "ch2"])
    np.testing.assert_array_equal(table.samples, SIGNALS)


@pytest.mark.parametrize("blank", ["", "\n"])
@pytest.mark.parametrize(
    ("rate", "lead", "unit", "number"),
    [
        ('Messrate,"512,5 Hertz"', "Ableitung,Ableitung I", "Einheit", r'"\1,\2"'),
        ("Fréquence d'échantillonnage,512,5\xa0hertz", "Dérivation,Dérivation I", "Unité", r"\1,\2"),
        ("Frecuencia de muestreo;512,5 hercios", "Derivación;Derivación I", "Unidad", r"\1,\2"),
        ("サンプルレート,512.5ヘルツ", "誘導,第I誘導", "単位", r"\1.\2"),
        ("Részletesség,512.5 hertz", "Elvezetés,I. elvezetés", "Egység", r"\1.\2"),
    ],
)
def test_a_watch_export_in_another_language(read, rate, lead, unit, number, blank):
    values = re.sub(r"(-?\d+)\.(\d+)", number, LONE)
    table = read(f"Name,A\nVersion,1.90\n{rate}\n\n\n{lead}\n{unit},µV\n{blank}{values}")
    assert (table.fs, table.channels, table.units) == (512.5, [re.split("[,;]", lead)[1]], ["µV"])
    np.testing.assert_array_equal(table.samples, SIGNALS[:, :1])


@pytest.mark.parametrize(
    ("header", "body", "channels"),
    [
        ("Lead II\n", LONE, ["Lead II"]),
        ("EEG (left),Lead V\n", BARE, ["EEG (left)", "Lead V"]),
        ("0,1\n", BARE, ["0", "1"]),
        ("time,1,2\n", BODY, ["1", "2"]),
        ("Resting, eyes closed, first run\n\n", BARE, ["ch1", "ch2"]),
        ("", BODY, ["ch1", "ch2"]),
        ("Elapsed time MLII V5\n", BODY.replace(",", " "), ["MLII", "V5"]),
        ("ChannelTitle=,ECG,EMG\nRange=,10 V,2 V\n", BODY, ["ECG", "EMG"]),
    ],
    ids=range(8),
)
def test_headings_are_told_from_samples_and_titles(read, header, body, channels):
    table = read(header + body, fs=250)
    assert table.channels == channels
    np.testing.assert_array_equal(table.samples, SIGNALS[:, : len(channels)])


def test_the_csv_that_process_writes_reads_back(read):
    rows = [
        f"{n / 173.61:.6f}," + ("," if n in (0, 7, 8) else f"{a},{b}") for n, (a, b) in enumerate(SIGNALS)
    ]
    table = read("\n".join(['time_s,\'=A1 (furlong),"Status, left (x) (mV)"', *rows, ""]))
    assert (table.fs, table.channels, table.units) == (173.61, ["=A1", "Status, left (x)"], ["furlong", "mV"])
    assert table.gaps == [(0, 1), (7, 9)]
    np.testing.assert_array_equal(table.samples[9:], SIGNALS[9:])


def test_columns_numbered_from_one_are_headings(read):
    table = read("1,2,3\n" + "".join(f"{a:.3f},{b:.3f},{a - b:.3f}\n" for a, b in SIGNALS), fs=250)
    assert table.channels == ["1", "2", "3"]
    np.testing.assert_array_equal(table.samples[:, :2], SIGNALS)


@pytest.mark.parametrize("top", ["0,1", "0, 1"])
def test_numbers_taken_for_headings_get_a_note_whose_cure_works(read, top):
    (note,) = read(f"{top}\n{BARE}", fs=250).notes
    assert f"{top!r} in line 1" in note
    table = read(f"a,b\n{top}\n{BARE}", fs=250)
    np.testing.assert_array_equal(table.samples, [[0, 1], *SIGNALS])
    assert table.notes == []


@pytest.mark.parametrize("mark", "\t,;")
@pytest.mark.parametrize("above", ["", "Gain,12\n"])
@pytest.mark.parametrize(
    ("names", "body", "channels"),
    [("", BARE, ["ch1", "ch2"]), (",A,B\n", BARE, ["A", "B"]), ("", LONE, ["ch1"]), (",A\n", LONE, ["A"])],
    ids=range(4),
)
def test_a_rate_above_an_empty_first_column_is_no_row(read, mark, above, names, body, channels):
    rows = "".join(f",{line}\n" for line in body.split())
    table = read(f"{above}Sampling rate,250\n{names}{rows}".replace(",", mark))
    assert (table.fs, table.channels) == (250, channels)
    np.testing.assert_array_equal(table.samples, SIGNALS[:, : len(channels)])


@pytest.mark.parametrize("blank", ["", "\n"])
@pytest.mark.parametrize(
    ("names", "row", "leads"),
    [
        ("Lead,Lead I,Lead II\nUnit,µV,µV", "{a},{b}", 2),
        ("Lead,Lead I,Lead II\nUnit,µV,µV", "{a},,{b}", 2),
        ("Lead,Lead I,Lead II\nUnit,µV,µV", "{n},{a},{b}", 2),
        ("Unit,µV,µV\nLead,Lead I,Lead II", "{a},{b}", 2),
        ("Lead,Lead I,time\nUnit,µV,s", "{a},,{t}", 1),
        ("Lead,Lead I,time\nUnit,µV,s", "{a},{t}", 1),
        ("time,Lead,Lead I\ns,Unit,µV", "{t},{a},", 1),
        ("Lead I,time,Lead\nµV,s,Unit", ",{t},{a}", 1),
        ("Lead,Lead I,note\nUnit,µV,", "{a},,rest", 1),
        ("Lead I,Lead\nµV,Unit", ",{a}", 1),
        ("Lead I,Lead\nµV,Unit", "{a},{n}", 1),
        ("Lead,Lead I\nUnit,µV", "{a},{n}", 1),
        ("Lead,Lead I\nUnit,µV", "{t},{a}", 1),
    ],
    ids=range(13),
)
def test_the_keys_of_an_edited_watch_export_name_no_column(read, names, row, leads, blank):
    rows = "".join(row.format(n=n, t=n / 250, a=a, b=b) + "\n" for n, (a, b) in enumerate(SIGNALS))
    for key, unit in [("Lead", "Unit"), ("Ableitung", "Einheit")]:
        above = names.replace("Lead", key).replace("Unit", unit)
        table = read(f"Name,A\nSample Rate,250 hertz\n\n{above}\n{blank}{rows}")
        assert (table.channels, table.units) == ([f"{key} I", f"{key} II"][:leads], ["µV"] * leads)
        np.testing.assert_array_equal(table.samples, SIGNALS[:, :leads])


def test_more_leads_than_columns_are_refused(read):
    with pytest.raises(StreamemdError, match="names 3 columns, but its rows fill 2"):
        read(f"Lead,I,II,III\nUnit,µV,µV,µV\n{BARE}", fs=250)


@pytest.mark.parametrize("form", ["{} ", "{}\n", "# serial log\nECG\n[{}]\ndone\n"])
@pytest.mark.parametrize("mark", [" ", ",", ", ", ";", "\t"])
def test_one_long_line_is_one_channel(read, mark, form):
    table = read(form.format(mark.join(LONE.split())), fs=360)
    np.testing.assert_array_equal(table.samples, SIGNALS[:, :1])
    assert "one long line" in table.notes[0]


def test_one_wide_row_under_its_headings_is_one_sample(read):
    assert read(",".join(f"E{n}" for n in range(60)) + "\n" + ",".join(LONE.split()), fs=9).samples.shape == (
        1,
        60,
    )


def test_a_row_of_unusual_units_is_not_taken_for_the_names(read):
    table = read("Time,Flux,Load\nms,lumen,stone\n" + re.sub(r"(?m)^0\.", "", BODY))
    assert (table.fs, table.channels, table.units) == (250, ["Flux", "Load"], ["lumen", "stone"])
