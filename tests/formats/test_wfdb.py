from datetime import datetime

import numpy as np
import pytest
import wfdb
from formats.written import WAVES, assert_parts_agree, cut, edit

from streamemd.base.errors import StreamemdError
from streamemd.formats import is_recording, open_recording, read


def write(folder, name, samples=WAVES, labels=("I", "II"), units=("mV", "uV"), fmt="16"):
    wfdb.wrsamp(name, 250, [*units], [*labels], p_signal=samples, fmt=[fmt] * len(labels), write_dir=folder)
    return folder / f"{name}.hea"


@pytest.mark.parametrize("suffix", ["", ".hea", ".dat"])
def test_a_record_by_any_of_its_names(tmp_path, suffix):
    samples = WAVES.copy()
    samples[5, 0] = np.nan
    recording = read(write(tmp_path, "rec", samples).with_suffix(suffix))
    assert (recording.fs, recording.channels, recording.units) == (250, ["I", "II"], ["mV", "uV"])
    np.testing.assert_allclose(recording.samples, samples, atol=1e-4)


@pytest.mark.parametrize("fmt", ["80", "212", "24", "516"])
def test_parts_of_packed_formats(tmp_path, fmt):
    header = write(tmp_path, "rec", WAVES[:999, :1], ["I"], ["mV"], fmt)
    assert_parts_agree(header, wfdb.rdrecord(tmp_path / "rec").p_signal)


def test_differences_are_summed_from_the_start(tmp_path):
    np.ones(100, np.int8).tofile(tmp_path / "a.dat")
    (tmp_path / "a.hea").write_text("a 1 250 100\na.dat 8 1 8 0 7\n")
    assert_parts_agree(tmp_path / "a", 8.0 + np.arange(100)[:, None])


def test_a_header_without_rate_or_length(tmp_path):
    header = edit(write(tmp_path, "rec"), b" 250 1000", b"")
    with pytest.warns(UserWarning, match="states no rate"):
        np.testing.assert_allclose(read(header, start=1).samples, WAVES[250:], atol=1e-4)
    assert read(header, fs=128).fs == 128


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_microvolts_do_not_become_volts(tmp_path, encoding):
    assert read(edit(write(tmp_path, "rec"), b"uV", "µV".encode(encoding))).units == ["mV", "µV"]


def test_truncation_is_found_before_any_block(tmp_path):
    cut(write(tmp_path, "rec").with_suffix(".dat"), 1)
    with pytest.raises(StreamemdError, match=r"rec\.dat is cut short: it holds 999 of the 1000"):
        open_recording(tmp_path / "rec")


def test_annotations(tmp_path):
    header = write(tmp_path, "rec")
    wfdb.wrann("rec", "atr", np.array([25, 500]), ["+", "V"], aux_note=["(AFIB", ""], write_dir=tmp_path)
    assert read(header).annotations == [(0.1, 0, "+ (AFIB"), (2, 0, "V")]
    with pytest.raises(StreamemdError, match="perhaps its annotations"):
        read(tmp_path / "rec.atr")
    cut(tmp_path / "rec.atr", 3)
    with pytest.warns(UserWarning, match="Left out the annotations.*cut short"):
        assert len(read(header).samples) == 1000


def test_segments_with_gaps_and_channels_that_come_and_go(tmp_path):
    write(tmp_path, "one")
    second = write(tmp_path, "two", 5 * WAVES[:, :1], ["II"], ["uV"])
    (tmp_path / "layout.hea").write_text("layout 2 250 0\n~ 0 1/mV 16 0 0 0 0 I\n~ 0 1/uV 16 0 0 0 0 II\n")
    (header := tmp_path / "all.hea").write_text("all/4 2 250 2100\nlayout 0\none 1000\n~ 100\ntwo 1000\n")
    expected = np.full((2100, 2), np.nan)
    expected[:1000], expected[1100:, 1] = WAVES, 5 * WAVES[:, 0]
    recording = read(header)
    np.testing.assert_allclose(recording.samples, expected, atol=1e-3)
    assert_parts_agree(header, recording.samples)
    assert (recording.gaps, read(header, channels="I", start=1).gaps) == ([(1000, 1100)], [(750, 1850)])
    assert list(filter(is_recording, tmp_path.iterdir())) == [header]
    edit(second, b"uV", b"mV")
    with pytest.raises(StreamemdError, match="in its units"):
        read(header)


COUNTS = np.arange(100.0)


def described(folder, record="250 100", signal="16 200 12 0 0 0 0 II", name="a.dat"):
    COUNTS.astype("<i2").tofile(folder / name)
    (folder / "a.hea").write_text(f"a 1 {record}\n{name} {signal}\n", encoding="utf-8")
    return folder / "a.hea"


@pytest.mark.parametrize(
    ("fields", "gain", "baseline", "unit", "label"),
    [
        ("2E2(0)/mV 12 0 0 0 0 II", 200, 0, "mV", "II"),
        ("+2.5e+03(-7)/uV 12 5 0 0 0 II", 2500, -7, "uV", "II"),
        ("-.5E-1 12 5 0 0 0 II", -0.05, 5, "mV", "II"),
        ("200/m/(s*s) 12 1024 0 0 0 Acc", 200, 1024, "m/(s*s)", "Acc"),
        ("10/deg.C\t12\t3\t0\t0\t0\tTemp (skin), left", 10, 3, "deg.C", "Temp (skin), left"),
        ("10(2)/mm[Hg] 12 0 0 0 0 12 lead #2", 10, 2, "mm[Hg]", "12 lead #2"),
        ("10/deg C 12 3 0 0 0 Temp", 10, 3, "deg C", "Temp"),
        ("10(0.5)/°C 12 0 0 0 0 Température", 10, 0.5, "°C", "Température"),
        ("10/ 12 4 ECG", 10, 4, "mV", "ECG"),
        ("10/%", 10, 0, "%", "ch1"),
    ],
)
def test_signal_lines(tmp_path, fields, gain, baseline, unit, label):
    recording = read(described(tmp_path, signal=f"16 {fields}"))
    assert (recording.units, recording.channels, recording.notes) == ([unit], [label], [])
    np.testing.assert_allclose(recording.samples[:, 0], (COUNTS - baseline) / gain)


@pytest.mark.parametrize(
    ("fields", "start", "note"),
    [
        ("250 0", None, ""),
        ("2.5E2/10(3) 100 0:0:0 0/0/0", None, ""),
        ("250 100 13:5:0 25/4/1989", datetime(1989, 4, 25, 13, 5), ""),
        ("250 100 05:01.5 25/04/1989", datetime(1989, 4, 25, 0, 5, 1, 500_000), ""),
        ("250 100 05-Feb-2020 11:39:16", datetime(2020, 2, 5, 11, 39, 16), ""),
        ("250 100 13:05:00", None, "13:05:00, which is a time with no date"),
        ("250 100 13:05:00 00/00/0000", None, "a time with no date"),
        ("250 100 13:05:00 31/2/2020", None, "no valid time and date"),
    ],
)
def test_record_lines(tmp_path, fields, start, note):
    reader = open_recording(described(tmp_path, fields))
    assert (reader.fs, reader.length, reader.start_time) == (250, 100, start)
    assert [note in text for text in reader.notes] == [True] * bool(note)


@pytest.mark.parametrize(
    ("record", "signal", "message"),
    [
        ("250 100", "16 200,5/mV", "a gain as 200,5/mV"),
        ("250 100", "16 1e999", "a gain as"),
        ("250 100", "16y2 200", "format as 16y2"),
        ("250 100", "17 200", "unknown signal format 17"),
        ("250Hz 100", "16 200", "rate as 250Hz"),
        ("250 -100", "16 200", "length as -100"),
    ],
)
def test_a_field_that_is_not_understood_is_refused(tmp_path, record, signal, message):
    with pytest.raises(StreamemdError, match=message):
        read(described(tmp_path, record, signal))


def test_a_missing_gain_is_noted(tmp_path):
    with pytest.warns(UserWarning, match="no gain for ch1"):
        np.testing.assert_allclose(read(described(tmp_path, signal="16 0")).samples[:, 0], COUNTS / 200)


def test_skew_offset_null_signals_and_odd_file_names(tmp_path):
    described(tmp_path, name="a.1+2.dat")
    lines = ["a 3 250", "a.1+2.dat 16+8 1", "a.1+2.dat 16:3 1", "~ 0 1", "\x1a"]
    (tmp_path / "a.hea").write_text("\r\n".join(lines))
    expected = np.column_stack([COUNTS[4::2], [*COUNTS[11::2], *[np.nan] * 3], np.full(48, np.nan)])
    assert_parts_agree(tmp_path / "a.hea", expected)


def test_annotations_keep_time_with_a_rate_that_has_an_exponent(tmp_path):
    wfdb.wrann("a", "atr", np.array([25]), ["N"], write_dir=tmp_path)
    assert read(described(tmp_path, "2.5e2 100")).annotations == [(0.1, 0, "N")]
