import csv
from datetime import datetime, timedelta, timezone

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb

from streamemd import read
from streamemd.formats.writers import WRITERS, Description, spool
from streamemd.formats.writers.csv import TableWriter, as_text
from streamemd.formats.writers.wfdb_annotations import BeatAnnotations, WaveAnnotations
from streamemd.result import BEAT, LONE_P

SUFFIXES = {"edf": {".edf"}, "wfdb": {".hea", ".dat"}, "csv": {".csv"}, "npz": {".npz"}}


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "_BLOCK_VALUES", 700)  # so that short signals cross many blocks

    def write(form, x, fs=250.0, labels=None, units=None, beside=(), **more):
        labels = labels or [f"c{n}" for n in range(x.shape[1])]
        writer = WRITERS[form](tmp_path / "x", Description(fs, labels, units or ["V"] * len(labels), **more))
        for block in np.split(x, [0, 1, 333]):
            writer.write(block)
        notes = writer.finish()
        assert {path.suffix for path in tmp_path.iterdir()} == {*SUFFIXES[form], *beside}
        return " ".join(notes)

    return write


def in_mne(folder):
    return pytest.importorskip("mne").io.read_raw_edf(folder / "x.edf", stim_channel=None, verbose="error")


def read_back(form, folder):
    if form == "edf":
        raw = in_mne(folder)
        return raw.get_data().T, raw.info["sfreq"], raw.ch_names
    if form == "wfdb":
        record = wfdb.rdrecord(str(folder / "x"))
        return record.p_signal, record.fs, record.sig_name
    if form == "csv":
        table = pd.read_csv(folder / "x.csv")
        return table.to_numpy()[:, 1:], (len(table) - 1) / table["time_s"].iloc[-1], list(table)[1:]
    with np.load(folder / "x.npz") as archive:
        return archive["samples"], archive["fs"], list(archive["channels"])


def noise(length, channels=2):
    return np.random.default_rng(0).standard_normal((length, channels))


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize(("fs", "length"), [(360.0, 1800), (173.61, 1009), (1000 / 3, 1000), (0.7, 21)])
def test_values_and_rate_come_back_at_any_scale(write, tmp_path, form, fs, length):
    x = noise(length, 7) * [1, 1e-5, 1e-13, 1e9, 1, 0, 0] + [0, 0, 0, 0, -30000, 0.123, 0]
    x[::7, 6] = 255
    notes = write(form, x, fs)
    back, rate, _ = read_back(form, tmp_path)
    assert rate == pytest.approx(fs, rel=1e-6)
    assert len(back) == length or f"{len(back) - length} samples pad" in notes
    tolerance = {"npz": 0, "csv": 1e-9 * np.abs(x).max(axis=0)}.get(
        form, np.ptp(x, axis=0) / 60000 + 2e-5 * (x[1] == 0.123)
    )
    assert (np.abs(back[:length] - x) <= tolerance).all()
    np.testing.assert_array_equal(back[:length, 6], x[:, 6])


@pytest.mark.parametrize("form", ["wfdb", "csv", "npz"])
def test_gaps_stay_missing(write, tmp_path, form):
    x = noise(1000)
    x[100:600, 0] = x[:, 1] = np.nan
    write(form, x)
    np.testing.assert_allclose(read_back(form, tmp_path)[0], x, atol=1e-4)


def test_edf_annotates_gaps_and_padding(write, tmp_path):
    x = noise(1009)
    x[100:600] = x[750:775, 1] = x[1000:] = np.nan
    began = datetime(2024, 2, 29, 23, 59, 58, 250000)
    notes = write("edf", x, start_time=began, annotations=[(1.0, 0.0, "Augen geöffnet")])
    assert "BAD_gap" in notes
    raw = in_mne(tmp_path)
    marks = {
        (
            round(mark["onset"] * 250),
            round(mark["duration"] * 250),
            mark["description"],
            *mark.get("ch_names", ()),
        )
        for mark in raw.annotations
    }
    assert marks == {
        (100, 500, "BAD_gap"),
        (250, 0, "Augen geöffnet"),
        (750, 25, "BAD_gap", "c1"),
        (1000, 9, "BAD_gap"),
        (1009, 241, "BAD_ACQ_SKIP"),
    }
    np.testing.assert_allclose(raw.get_data().T[:1009], np.nan_to_num(x), atol=1e-4)
    edf = edfio.read_edf(tmp_path / "x.edf")
    assert edf.is_continuous
    assert edf.startdatetime == began


def test_edf_has_room_for_every_gap(write, tmp_path):
    x = noise(1000)
    x[:400:2] = np.nan
    write("edf", x)
    assert len(in_mne(tmp_path).annotations) == 200


def test_edf_shortens_its_records_rather_than_pad(write, tmp_path):
    assert write("edf", noise(1100)) == ""
    assert in_mne(tmp_path).n_times == 1100


@pytest.mark.parametrize("form", WRITERS)
def test_hard_labels_stay_distinct_and_changes_are_stated(write, tmp_path, form):
    labels = [
        "Ableitung über dem Herzen 1",
        "Ableitung über dem Herzen 2",
        "心电",
        "脑电",
        'a,"b"\n',
        "EDF Annotations",
    ]
    notes = write(form, noise(500, 6), labels=labels, units=["µV"] * 5 + [""])
    back = read_back(form, tmp_path)[2]
    assert len(set(back)) == 6
    if form in ("edf", "wfdb"):
        assert "'µV' as 'uV'" in notes
        assert all(
            old == new or f"{old!r} as {new!r}" in notes for old, new in zip(labels, back, strict=True)
        )
    else:
        assert [name.removesuffix(" (µV)") for name in back] == labels


def test_wide_whole_numbers_are_exact_in_wfdb(write, tmp_path):
    x = np.column_stack([noise(500, 1), np.arange(500) * 33001])
    write("wfdb", x, start_time=datetime(2020, 1, 2, 3, 4, 5))
    np.testing.assert_allclose(read_back("wfdb", tmp_path)[0], x, rtol=0, atol=1e-8)
    record = wfdb.rdrecord(str(tmp_path / "x"), physical=False)
    assert [total % 65536 for total in record.checksum] == record.calc_checksum()
    assert record.base_datetime == datetime(2020, 1, 2, 3, 4, 5)


@pytest.mark.parametrize("label", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1"])
def test_labels_stay_text_in_a_spreadsheet(write, tmp_path, label):
    write("csv", noise(5, 1), labels=[label], units=[""])
    TableWriter(tmp_path / "rows.csv", Description(1.0, [label], [""]), BEAT.names).write(np.zeros(1, BEAT))
    for name, row in (("x.csv", 0), ("rows.csv", 1)):
        assert list(csv.reader((tmp_path / name).read_text().splitlines()))[row][1].startswith("'")
    assert as_text(f"a;{label}").startswith("a;'")


@pytest.mark.parametrize("marks", [[], [(0, 0), (1023, 1), (1020, 0), (70000, 0), (70000, 11), (2**32, 1)]])
def test_beats_open_in_wfdb(tmp_path, marks):
    beats, file = np.zeros(len(marks), BEAT), BeatAnnotations(tmp_path / "x.qrs", 173.61)
    beats[["r", "channel"]] = marks
    file.write(beats)
    file.finish()
    back = wfdb.rdann(str(tmp_path / "x"), "qrs")
    assert list(zip(back.sample, back.chan, strict=True)) == sorted(marks)
    assert back.fs == 173.61


def test_kinds_and_waves_open_in_wfdb(tmp_path):
    beats = np.zeros(5, BEAT)
    beats["r"], beats["kind"], beats["channel"][4] = [100, 300, 500, 5000, 100], list("NSVQN"), 1
    offsets = {"p_on": -50, "p_peak": -40, "p_off": -10, "qrs_on": -10, "peak": 2, "qrs_off": 10}
    for name, offset in (offsets | {"t_on": 10, "t_peak": 60, "t_off": 80}).items():
        beats[name] = beats["r"] + offset
    beats[["p_on", "p_peak", "p_off"]][2:] = beats[["t_on", "t_peak", "t_off"]][3:] = (-1, -1, -1)
    peaks, waves = BeatAnnotations(tmp_path / "x.qrs", 250), WaveAnnotations(tmp_path / "x.wave", 250)
    peaks.write(beats)
    waves.write(beats, np.array([(0, 690, 700, 710)], LONE_P))
    assert peaks.finish() == waves.finish() == []
    assert wfdb.rdann(str(tmp_path / "x"), "qrs").symbol == list("NNSVQ")
    back = wfdb.rdann(str(tmp_path / "x"), "wave")
    symbols = np.array(back.symbol)
    assert "".join(symbols[back.chan == 0]) == "(p)(N)(t)(p)(S)(t)(V)(t)(x)(Q)"
    assert list(back.num[back.chan == 0][:12]) == [0, 0, 0, 1, 1, 1, 2, 2, 2, 0, 0, 0]
    assert list(back.sample[back.chan == 1]) == [90, 102, 110]


def test_our_own_edf_reads_back_with_its_gaps_and_padding_missing(write, tmp_path):
    x = noise(1009)
    x[100:600] = x[750:775, 1] = np.nan
    write("edf", x, start_time=datetime(2024, 2, 29, 23, 59, 58, 250000))
    back = read(tmp_path / "x.edf")
    assert back.gaps == [(100, 600), (1009, 1250)]
    np.testing.assert_allclose(back.samples, np.pad(x, ((0, 241), (0, 0)), constant_values=np.nan), atol=1e-4)
    part = read(tmp_path / "x.edf", channels=["c1", "c0"], start=2, stop=3.04)
    np.testing.assert_allclose(part.samples, x[500:760, ::-1], atol=1e-4)


VOLTS = {
    1e-6: "microvolts|MicroVolt|micro volts|µV|μV|µVolt|UV|ÂµV|&micro;V|\ufffdV|muV|Mikrovolt|[uV]|1e-6 V",
    1e-3: "millivolts|mVolts|MV|mv|10^-3 V|毫伏|м\u0412",
    1: "Volts|v",
    1e-9: "nV|nanovolts",
    1e3: "kV",
    -1e-7: "counts of -0.1 microvolts",
}


@pytest.mark.parametrize(("size", "spellings"), VOLTS.items())
def test_volts_have_their_true_size_however_they_are_spelt(write, tmp_path, size, spellings):
    x = noise(500, spellings.count("|") + 1)
    assert "EDF" in write("edf", x, units=spellings.split("|"))
    np.testing.assert_allclose(in_mne(tmp_path).get_data().T / size, x, atol=1e-4)
    write("wfdb", x, units=spellings.split("|"), beside=[".edf"])
    record = wfdb.rdrecord(str(tmp_path / "x"))
    sizes = [{"nV": 1e-9, "uV": 1e-6, "mV": 1e-3, "V": 1, "kV": 1e3}[unit] for unit in record.units]
    np.testing.assert_allclose(record.p_signal * sizes / size, x, atol=1e-4)


@pytest.mark.parametrize(
    ("unit", "in_edf", "in_wfdb"),
    [
        ("microsiemens", "uS", "microsiemens"),
        ("degrees Celsius", "degC", "degC"),
        ("meters per second squared", "m/s^2", "m/s^2"),
        ("microvolts^2/Hz", "uV^2/Hz", "microvolts^2/Hz"),
        ("m/(s*s)", "m/(s*s)", "m/s^2"),
        ("a.u.", "a.u.", "au"),
        ("kΩ", "kOhm", "kOhm"),
        ("normalized", "", "normalized"),
        ("摄氏度", "", "NU"),
    ],
)
def test_other_units_are_shortened_or_left_out_but_never_cut(write, tmp_path, unit, in_edf, in_wfdb):
    notes = write("edf", noise(500, 1), units=[unit])
    assert edfio.read_edf(tmp_path / "x.edf").signals[0].physical_dimension == in_edf
    assert (repr(unit) in notes) == (unit != in_edf)
    notes = write("wfdb", noise(500, 1), units=[unit], beside=[".edf"])
    assert wfdb.rdheader(str(tmp_path / "x")).units == [in_wfdb]
    assert (repr(unit) in notes) == (unit != in_wfdb)


def pulses(codes, rest=0):
    x = np.column_stack([noise(1009, 1), np.full(1009, float(rest))])
    for n, code in enumerate(codes, 1):
        x[100 * n : 100 * n + 5, 1] += code
    return x


def events(path, **options):
    mne = pytest.importorskip("mne")
    raw = mne.io.read_raw(path, verbose="error")
    return mne.find_events(raw, verbose="error", **options)[:, 2].tolist()


@pytest.mark.parametrize("label", ["Status", "STI 014"])
@pytest.mark.parametrize("rest", [0, 0x1C0000, -0x680000])
def test_codes_that_span_16_bits_need_only_edf(write, tmp_path, label, rest):
    x = pulses([1, 2, 255, 32768, 65535], rest)
    write("edf", x, labels=["Cz", label], units=["microvolts"] * 2)
    np.testing.assert_array_equal(read(tmp_path / "x.edf").samples[:1009, 1], x[:, 1])
    if label == "Status" or not rest:
        assert events(tmp_path / "x.edf", mask=0xFFFF) == [1, 2, 255, 32768, 65535]


@pytest.mark.parametrize("rest", [0, 0x1C0000, -0x800000, 0xC00000])
def test_wider_codes_are_whole_in_bdf_and_keep_their_low_bits_in_edf(write, tmp_path, rest):
    x = pulses([1, 2, 0x030000, 255, 65535, 0x200003], rest)
    notes = write("edf", x, labels=["Cz", "Status"], beside=[".bdf"], annotations=[(1.0, 0.0, "go")])
    assert "low 16 bits of 'Status'; x.bdf holds them" in notes
    back = read(tmp_path / "x.bdf")
    np.testing.assert_array_equal(back.samples[:1009, 1], x[:, 1])
    np.testing.assert_allclose(back.samples[:1009, 0], x[:, 0], atol=1e-6)
    assert (back.annotations[0], back.gaps) == ((1, 0, "go"), [(1009, 1250)])
    assert events(tmp_path / "x.bdf") == [1, 2, 65536, 255, 65535, 3]  # MNE keeps 17 bits
    assert events(tmp_path / "x.edf") == [1, 2, 255, 65535, 3]


def test_codes_that_a_calibration_blurred_are_made_whole(write, tmp_path):
    write("edf", pulses([0.99998, 3.00003, 6.99997]), labels=["Cz", "TRIGGER"])
    assert events(tmp_path / "x.edf") == [1, 3, 7]


@pytest.mark.parametrize("form", ["wfdb", "csv", "npz"])
def test_codes_of_32_bits_are_exact_outside_edf(write, tmp_path, form):
    x = pulses([1, 2**24 + 1, 3 * 2**30 + 1 if form == "wfdb" else 2**53 - 1])
    write(form, x, labels=["Cz", "Marker"])
    np.testing.assert_array_equal(read_back(form, tmp_path)[0][:, 1], x[:, 1])


@pytest.mark.parametrize("form", ["edf", "wfdb"])
@pytest.mark.parametrize("codes", [[1, 2**40 + 1], [1.5, 1000.125]])
def test_codes_that_a_format_cannot_hold_get_a_table(write, tmp_path, form, codes):
    notes = write(form, pulses(codes), labels=["Cz", "=port"], types=["", "stim"], beside=[".csv"])
    assert "exact codes of '=port' are in x_codes.csv" in notes
    table = pd.read_csv(tmp_path / "x_codes.csv")
    assert list(table["code"]) == [0, codes[0], 0, codes[1], 0]
    assert (list(table["sample"]), set(table["label"])) == ([0, 100, 105, 200, 205], {"'=port"})


def test_an_analogue_trigger_gets_no_table(write):
    assert write("edf", noise(500), labels=["Cz", "TTL"]) == ""


@pytest.mark.parametrize(("form", "name"), [("edf", "x.edf"), ("wfdb", "x.hea")])
def test_a_dropped_time_zone_is_noted(write, tmp_path, form, name):
    began = datetime(2021, 3, 4, 10, tzinfo=timezone(-timedelta(hours=3.5)))
    assert "10:00:00 at UTC-03:30" in write(form, noise(500), start_time=began)
    assert read(tmp_path / name).start_time == datetime(2021, 3, 4, 10)


def test_words_become_wfdb_comments(write, tmp_path):
    marks = [(-1, 0, "## early"), (1, 30, "R"), (0.5, 0, "Augen\tgeöffnet"), (9, 0, "睁" * 99), (9, 0, "")]
    notes = write("wfdb", noise(500), annotations=marks, beside=[".atr"])
    assert all(words in notes for words in ("moved", "cut to 255", "UTF-8"))
    back = wfdb.rdann(str(tmp_path / "x"), "atr")
    assert (list(back.sample), set(back.symbol), back.fs) == ([1, 125, 250, 2250, 2250], {'"'}, 250)
    assert back.aux_note[:3] == ["## early", "Augen geöffnet", "R duration: 30"]
    assert back.aux_note[3].encode("latin-1").decode() == "睁" * 85


@pytest.mark.parametrize("texts", [["N"], ["+ (AFIB", "N", '" a comment', "V"]])
def test_wfdb_annotations_keep_their_symbols(write, tmp_path, texts):
    marks = [(float(n), 0.0, text) for n, text in enumerate(texts)]
    assert not write("wfdb", noise(1000), annotations=marks, has_wfdb_symbols=True, beside=[".atr"])
    assert read(tmp_path / "x.hea").annotations == marks
