import gc
import tempfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from formats.written import WAVES, assert_parts_agree, cut

from streamemd.base.errors import StreamemdError
from streamemd.formats import is_recording, open_recording, read

openpyxl = pytest.importorskip("openpyxl")
VALUES, START = WAVES[1:301].round(6), datetime(2024, 3, 4, 10, 15)


def write(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "stamp",
    [
        lambda step: step.total_seconds(),
        lambda step: START + step,
        lambda step: (START + step).time(),
        lambda step: step,
    ],
    ids=["seconds", "dates", "times", "durations"],
)
def test_the_rules_for_text_apply(tmp_path, stamp):
    rows = [[stamp(timedelta(seconds=n / 250)), *row] for n, row in enumerate(VALUES.tolist())]
    path = write(tmp_path / "a.xlsx", data=[["Time", "Lead I (mV)", "II (mV)"], *rows])
    reader = open_recording(path)
    assert (reader.fs, reader.channels, reader.units) == (pytest.approx(250), ["Lead I", "II"], ["mV", "mV"])
    assert_parts_agree(path, VALUES)


def test_a_table_away_from_the_corner_with_an_empty_cell(tmp_path):
    rows = [[None, *row] for row in VALUES.tolist()]
    rows[5].pop()
    path = write(tmp_path / "a.xlsx", data=[[None, "Sampling rate", 250], [], [None, "I", "II"], *rows])
    recording, expected = open_recording(path).read(), VALUES.copy()
    expected[5, 1] = np.nan
    assert (recording.fs, recording.channels) == (250, ["I", "II"])
    np.testing.assert_array_equal(recording.samples, expected)


def test_the_sheet_with_the_most_numbers_is_read(tmp_path):
    path = write(tmp_path / "a.xlsx", short=VALUES[:50].tolist(), long=VALUES.tolist())
    with pytest.warns(UserWarning, match="Read 3 'long'.*left out 2 'short'"):
        assert len(read(path, fs=250).samples) == 300
    assert open_recording(path, fs=250, stream="short").length == 50
    with pytest.raises(StreamemdError, match=r"The sheet 'long' of .*a\.xlsx .*--fs"):
        read(path)


def test_no_temporary_file_is_left(tmp_path, monkeypatch):
    path = write(tmp_path / "a.xlsx", data=VALUES.tolist())
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    open_recording(path, fs=250).read()
    with pytest.raises(StreamemdError):
        read(path)
    gc.collect()
    assert not list(scratch.iterdir())


def test_bad_files(tmp_path):
    with pytest.raises(StreamemdError, match="no sheet has numbers"):
        read(path := write(tmp_path / "a.xlsx", notes=[["nothing"]]))
    with pytest.raises(StreamemdError, match="cut short"):
        read(cut(path, 100))
    (tmp_path / "a.xls").write_bytes(b"\xd0\xcf\x11\xe0")
    with pytest.raises(StreamemdError, match=r"Save it as \.xlsx"):
        read(tmp_path / "a.xls")
    assert not is_recording(path.rename(tmp_path / "~$a.xlsx"))


@pytest.mark.parametrize("rows", [[[0] * 20] * 500, [{16_000: 1}] * 3], ids=["archive", "empty cells"])
def test_the_unpacking_limit(tmp_path, small_limit, rows):
    with pytest.raises(StreamemdError, match="unpacks to more than"):
        read(write(tmp_path / "a.xlsx", data=rows), fs=250)
