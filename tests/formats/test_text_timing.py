"""Rates and gaps from the clocks and counters that apps write."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from streamemd.base.errors import StreamemdError
from streamemd.formats import open_recording

START = datetime(2024, 5, 31, 23, 59, 55)
UNIX = START.replace(tzinfo=UTC).timestamp()
ROWS = np.arange(3000)
SIGNAL = np.round(np.random.default_rng(2).normal(0, 40, len(ROWS)), 2)


@pytest.fixture
def read(tmp_path):
    def read(header, row, rows=ROWS, **options):
        path = tmp_path / "export.txt"
        path.write_text(header + "".join(f"{row(n, SIGNAL[n])}\n" for n in rows))
        return open_recording(path, **options).read()

    return read


def written(seconds, form="%Y-%m-%d %H:%M:%S.%f"):
    return (START + timedelta(seconds=seconds)).strftime(form)


def assert_lost(table, lost):
    np.testing.assert_array_equal(table.samples[:, 0], np.where(np.isin(ROWS, lost), np.nan, SIGNAL))


CLOCKS = {
    "seconds": ("time", lambda t: f"{t:.6f}"),
    "milliseconds": ("timer", lambda t: f"{t * 1e3:.0f}"),
    "microseconds": ("micros", lambda t: f"{t * 1e6 + 5e8:.0f}"),
    "nanoseconds": ("sensor timestamp [ns]", lambda t: 6 * 10**17 + round(t * 1e9)),
    "unix": ("timestamps", lambda t: f"{UNIX + t:.3f}"),
    "unix milliseconds": ("ts", lambda t: f"{(UNIX + t) * 1e3:.0f}"),
    "iso": ("when", lambda t: written(t, "%Y-%m-%dT%H:%M:%S.%f+02:00")),
    "day first": ("Zeit", lambda t: written(t, "%d.%m.%Y %H:%M:%S.%f")),
    "month first": ("Date", lambda t: written(t, "%m/%d/%Y %I:%M:%S.%f %p")),
    "rdsamp": ("'Time and date'", lambda t: written(t, "'[%H:%M:%S.%f %d/%m/%Y]'")),
    "month name": ("timestamp", lambda t: written(t, "%d %b %Y %H:%M:%S.%f")),
    "month name first": ("when", lambda t: written(t, '"%A, %B %d, %Y %I:%M:%S.%f %p"')),
    "matlab": ("when", lambda t: written(t, "%d-%b-%Y %H:%M:%S.%f")),
    "ctime": ("when", lambda t: written(t, "%a %b %d %H:%M:%S.%f CET %Y")),
    "no year": ("when", lambda t: written(t, "%b %d %H:%M:%S.%f")),
    "german month": ("Zeit", lambda t: written(t, "%d. %B %Y %H:%M:%S.%f").replace("May", "Mai")),
    "timedelta": ("elapsed", lambda t: f"0 days 00:00:{t:09.6f}"),
    "changing unit": ("t", lambda t: f"{t * 1e3:.3f} ms" if t < 1 else f"{t:.6f} s"),
    "over midnight": ("clock", lambda t: written(t, "%H:%M:%S.%f")),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_any_clock_gives_the_rate_and_the_gaps(read, clock):
    heading, stamp = CLOCKS[clock]
    lost = [700, *range(2000, 2256)]
    table = read(f"{heading},ecg\n", lambda n, x: f"{stamp(n / 256)},{x}", np.delete(ROWS, lost))
    assert (table.fs, table.channels) == (256, ["ecg"])
    assert table.gaps == [(700, 701), (2000, 2256)]
    assert_lost(table, lost)


@pytest.mark.parametrize("fs", [360, 512, 600, 800, 980, 1000, 2048])
def test_rounded_stamps_are_not_gaps(read, fs):
    table = read("time_s,ecg\n", lambda n, x: f"{n / fs:.3f},{x}")
    assert (table.fs, table.gaps) == (fs, [])
    lost = range(1000, 1100)
    table = read("time_s,ecg\n", lambda n, x: f"{n / fs:.3f},{x}", np.delete(ROWS, lost))
    assert table.fs == pytest.approx(fs, rel=1e-3)
    assert table.gaps == [pytest.approx((1000, 1100), abs=1.5e-3 * fs)]


def test_packets_that_come_late_are_not_gaps_but_lost_ones_are(read):
    delay = np.random.default_rng(3).uniform(0, 0.02, 250)
    delay[50] = 0.6
    arrival = np.maximum.accumulate(np.arange(250) * 12 / 256 + delay)
    lost = range(1800, 1920)
    table = read("time,ecg\n", lambda n, x: f"{UNIX + arrival[n // 12]:.3f},{x}", np.delete(ROWS, lost))
    assert table.fs == 256
    assert table.gaps == [pytest.approx((1800, 1920), abs=0.01 * 256)]


def test_stamps_in_whole_seconds(read):
    table = read("time,ecg\n", lambda n, x: f"{written(0.4 + n / 130, '%Y-%m-%d %H:%M:%S')},{x}")
    assert (table.fs, table.gaps, table.start_time) == (130, [], START)


def test_only_the_first_row_of_a_packet_is_stamped(read):
    table = read("time,ecg\n", lambda n, x: f"{'' if n % 10 else UNIX + n / 200},{x}")
    assert table.fs == 200
    assert_lost(table, [])


@pytest.mark.parametrize(
    ("stamp", "message"),
    [
        (lambda n: n % 2000 / 100, "back in time by 19.99 s in line 2002"),
        (lambda n: n / 100 + (n > 1500) * (n - 1500) / 30, "not evenly sampled"),
    ],
)
def test_a_clock_that_misbehaves_is_refused_unless_the_rate_is_given(read, stamp, message):
    with pytest.raises(StreamemdError, match=f"{message}.*--fs"):
        read("time_s,ecg\n", lambda n, x: f"{stamp(n)},{x}")
    table = read("time_s,ecg\n", lambda n, x: f"{stamp(n)},{x}", fs=100)
    assert_lost(table, [])
    assert "evenly spaced" in table.notes[-1]


def test_a_jump_too_long_to_fill_is_refused(read):
    with pytest.raises(StreamemdError, match=r"jumps ahead .* line 1002"):
        read("time_s,ecg\n", lambda n, x: f"{n / 100 + (n >= 1000) * 1e9},{x}")


@pytest.mark.parametrize("step", [1, 0.5, 0.1])
def test_a_time_that_fits_two_units_gives_no_rate(read, step):
    with pytest.raises(StreamemdError, match=r"unit is unclear.*--fs"):
        read("time,ecg\n", lambda n, x: f"{n * step},{x}")


def test_a_given_rate_overrides_the_header(read):
    table = read("# fs: 100\n", lambda n, x: x, fs=200)
    assert table.fs == 200
    assert "header states 100 Hz" in table.notes[-1]


def test_a_wrapping_counter_shows_lost_rows(read):
    header = '# {"a": {"sampling rate": 1000, "column": ["nSeq", "DI", "CH1"]}}\n# EndOfHeader\n'
    table = read(header, lambda n, x: f"{n % 16}\t0\t{x}\t", np.delete(ROWS, [14, 15, 16, 900]))
    assert (table.fs, table.channels) == (1000, ["CH1"])
    assert_lost(table, [14, 15, 16, 900])


def test_openbci_gui_v4(read):
    header = (
        "%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n%First Column = SampleIndex\n%Other Columns = EEG\n"
    )

    def row(n, x):
        seconds = n // 10 / 25
        clocks = f"{written(seconds, '%H:%M:%S.%f')[:-3]}, {(UNIX + seconds) * 1e3:.0f}"
        return f"{n % 256}, {x}, {-x}, 0.000, {clocks}"

    table = read(header, row, np.delete(ROWS, range(1000, 1300)))
    assert (table.fs, table.channels) == (250, ["ch1", "ch2"])
    assert_lost(table, range(1000, 1300))


def test_brainflow(read):
    def row(n, x):
        return "\t".join(f"{v:.6f}" for v in (2 * n % 256, x, -x, 192, 0, UNIX + n / 125, 3 * (n == 9)))

    table = read("", row)
    assert (table.fs, table.channels, table.start_time) == (125, ["ch1", "ch2"], START.replace(tzinfo=UTC))
    assert_lost(table, [])


def test_mind_monitor(read):
    def row(n, x):
        stamp = written(n // 12 * 12 / 256)[:-3]
        event = f"{stamp},,,,,,,/muse/elements/blink\n" if n % 500 == 0 else ""
        return f"{event}{stamp},0.{n // 25},{x},{-x},1,2.0,85.0"

    table = read("TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,HeadBandOn,HSI_TP9,Battery,Elements\n", row)
    assert (table.fs, table.channels, table.start_time) == (256, ["RAW_TP9", "RAW_AF7"], START)
    assert_lost(table, [])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("   Elapsed time\t   MLII\n      (seconds)\t   (mV)\n", lambda n, x: f"{n / 360:15.3f}\t{x:7}"),
        ("'sample interval','MLII'\n'0.00277778 sec','mV'\n", lambda n, x: f"{n},{x}"),
    ],
)
def test_rdsamp(read, header, row):
    table = read(header, row)
    assert (table.fs, table.channels, table.units) == (360, ["MLII"], ["mV"])
    assert_lost(table, [])


MUSE = ["TP9", "AF7", "AF8", "TP10", "Right AUX"]
OPENBCI = [f"EXG Channel {n}" for n in range(8)] + [f"Accel Channel {n}" for n in range(3)]
POLAR = ["channel 0", "channel 1", "channel 2", "ambient"]


@pytest.mark.parametrize(
    ("name", "fs", "channels", "unit", "length", "first", "last"),
    [
        ("device_exports/apple_watch_ecg.csv", 513.625, ["Lead I"], "µV", 15409, 27.648, 62.778),
        ("device_exports/bitalino_opensignals_ecg.txt", 1000, ["A2"], "", 22350, 496, 498),
        ("device_exports/muse_lsl.csv", 256, MUSE, "", 7680, -44.922, -50.293),
        ("device_exports/openbci_gui_v6.txt", 250, OPENBCI, "", 5000, 61379.36, 63677.19),
        ("device_exports/polar_h10_ecg.csv", 130.166, ["ecg"], "", 7800, -0.098, -0.105),
        ("device_exports/polar_sensor_logger_ppg.txt", 54.746, POLAR, "", 1100, 261545, 254950),
        ("device_exports/rdsamp_100.csv", 360, ["MLII", "V5"], "mV", 3600, -0.145, -0.405),
        ("ppg/heartpy_data2.csv", 116.988, ["hr"], "", 7020, 515, 471),
    ],
)
def test_real_exports(data, name, fs, channels, unit, length, first, last):
    table = open_recording(data / name).read()
    assert table.fs == pytest.approx(fs, abs=1e-3)
    assert (table.channels, set(table.units), table.gaps) == (channels, {unit}, [])
    assert (len(table.samples), table.samples[0, 0], table.samples[-1, 0]) == (length, first, last)


@pytest.mark.parametrize("name", ["bonn/Z001.txt", "ppg/heartpy_data.csv", "nifecgdb/ecgca102_excerpt.csv"])
def test_real_files_without_a_rate_ask_for_it(data, name):
    with pytest.raises(StreamemdError, match="--fs"):
        open_recording(data / name).read()
    np.testing.assert_allclose(
        open_recording(data / name, fs=100).read().samples[:, 0], np.loadtxt(data / name), 1e-12
    )


@pytest.mark.parametrize(
    ("name", "fs"), [("muse_lsl.csv", 256), ("openbci_gui_v6.txt", 250), ("polar_h10_ecg.csv", 130.166)]
)
def test_rows_cut_from_a_real_export_become_gaps(data, tmp_path, name, fs):
    lines = (data / "device_exports" / name).read_text().splitlines(keepends=True)
    whole = open_recording(data / "device_exports" / name).read().samples
    top = len(lines) - len(whole)
    for first, stop in ((3000, 3700), (1000, 1003)):
        del lines[top + first : top + stop]
        whole[first:stop] = np.nan
    (tmp_path / name).write_text("".join(lines))
    table = open_recording(tmp_path / name).read()
    assert table.fs == pytest.approx(fs, abs=1e-3)
    np.testing.assert_array_equal(table.samples, whole)


def test_signals_with_time_columns_of_their_own_must_share_a_rate(read):
    same = read("t (s),a,t (ms),b\n", lambda n, x: f"{n / 500},{x},{2 * n},{-x}")
    assert (same.fs, same.channels) == (500, ["a", "b"])
    with pytest.raises(StreamemdError, match=r"different rates.*columns 1 and 3"):
        read("X[s],EMG,X[s],ACC\n", lambda n, x: f"{n / 500},{x}," + (f"{n / 125},{x}" if n < 750 else ","))


@pytest.mark.parametrize(
    ("date", "start"),
    [
        ("4 Mar 2024", datetime(2024, 3, 4, 10)),
        ("OCT 4th 2024", datetime(2024, 10, 4, 10)),
        ("13/03/2024", datetime(2024, 3, 13, 10)),
        ("04.03.2024", datetime(2024, 3, 4, 10)),
        ("04/03/2024", None),
    ],
)
@pytest.mark.parametrize(("header", "joint"), [("time,ecg\n", " "), ("date,time,ecg\n", ",")])
def test_a_date_gives_the_start_or_a_note_that_it_is_ambiguous(read, date, start, header, joint):
    table = read(header, lambda n, x: f"{date}{joint}10:00:{n / 100:06.3f},{x}", ROWS[:200])
    assert (table.fs, table.start_time) == (100, start)
    assert ("ambiguous, 4 March 2024 or 3 April 2024" in table.notes[-1]) == (start is None)


def test_midnight_settles_an_ambiguous_date(read):
    days = ("04/03/2024 23:59:59", "05/03/2024 00:00:00")
    table = read("time,ecg\n", lambda n, x: f"{days[n // 100]}.{n % 100:02},{x}", ROWS[:200])
    assert (table.gaps, table.start_time) == ([], datetime(2024, 3, 4, 23, 59, 59))
