"""A long file is read in blocks, which must not show in the result."""

import gzip
import tracemalloc
from datetime import datetime, timedelta

import numpy as np
import pytest

from streamemd.base.errors import StreamemdError
from streamemd.formats import open_recording, unpacking
from streamemd.formats.text import decoding, lines, store, timing
from tools.fuzz import text as fuzzer

SIGNAL = np.round(np.random.default_rng(5).normal(0, 40, 6000), 2)
LOST = [700, *range(1990, 2100), 3001, 5000]
KEPT = np.delete(np.arange(len(SIGNAL)), LOST)
START = datetime(2024, 3, 4, 23, 59, 45)


@pytest.fixture
def opened(tmp_path, monkeypatch):
    for module, name, size in (
        (decoding, "_PIECE_BYTES", 1001),
        (lines, "_BLOCK_LINES", 400),
        (store, "_VALUES_IN_MEMORY", 4000),
        (store, "_VALUES_AT_ONCE", 999),
        (timing, "_WINDOW_ROWS", 1500),
        (timing, "_MARGIN_ROWS", 600),
    ):
        monkeypatch.setattr(module, name, size)

    def opened(content, **options):
        (path := tmp_path / "long.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return open_recording(path, **options)

    return opened


def table(header, row, rows=KEPT):
    return header + "".join(f"{row(n, SIGNAL[n])}\n" for n in rows.tolist())


def stamped(form):
    return table("time,ecg\n", lambda n, x: f"{START + timedelta(seconds=n / 250):{form}},{x}")


PLAIN = table("time (s),ecg (µV)\n", lambda n, x: f"{n / 250:.3f},{x}")
FORMS = {
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "utf-16": PLAIN.encode("utf-16"),
    "gzipped": gzip.compress(PLAIN.encode()),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "footer": PLAIN + "Total,5\n",
    "empty rows": PLAIN + ",\n" * 2000,
    "iso": stamped("%Y-%m-%dT%H:%M:%S.%f"),
    "day first": stamped("%d/%m/%Y %H:%M:%S.%f"),
    "time of day": stamped("%H:%M:%S.%f"),
    "counter": table("fs: 250\nindex,ecg\n", lambda n, x: f"{n % 256},{x}"),
    "notes": table("t,ecg,note\n", lambda n, x: f"{n / 250},{x}," + '"é\nb"' * bool(n > 900 and n % 7)),
    "events": table("t,ecg,event\n", lambda n, x: f"{n / 250},{x}," + f"\n{n / 250},,go" * (n % 900 == 5)),
}


@pytest.mark.parametrize("form", FORMS)
def test_blocks_and_windows_leave_no_trace(opened, form):
    reader, expected = opened(FORMS[form]), SIGNAL.copy()
    expected[LOST] = np.nan
    assert (reader.fs, reader.channels) == (250, ["ecg"])
    assert reader.gaps == [(700, 701), (1990, 2100), (3001, 3002), (5000, 5001)]
    np.testing.assert_array_equal(reader.read().samples[:, 0], expected)
    np.testing.assert_array_equal(next(reader.blocks(200, 2000))[:, 0], expected[2000:2200])
    assert not any("blank" in note or "UTF-8" in note for note in reader.notes)


def test_one_line_of_many_blocks(opened):
    np.testing.assert_array_equal(opened(",".join(map(str, SIGNAL)), fs=9).read().samples[:, 0], SIGNAL)


def test_a_channel_that_wakes_late_is_kept_with_its_decimal_commas(opened):
    reader = opened(table("a;b\n", lambda n, x: f"{int(x)};{'0,125' if 4000 < n < 4100 else 0}"), fs=9)
    assert reader.read().samples[:, 1].max() == 0.125


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("16,oops", "'oops' in"),
        ("16", "lacks cells in"),
        ("16,1,2,3", "more cells in"),
        ("1,2", "back in time.* in"),
    ],
)
def test_a_fault_in_a_late_block_is_named_by_its_line(opened, row, message):
    rows = PLAIN.split("\n")
    rows[3999] = row
    with pytest.raises(StreamemdError, match=f"{message} line 4000"):
        opened("\n".join(rows))


def test_memory_does_not_grow_with_length(opened, monkeypatch):
    monkeypatch.setattr(lines, "_BLOCK_LINES", 2000)
    peaks = []
    for count in (6000, 6000, 60000):
        content = "".join(f"{n / 250:.3f},{n % 77 * 3}\n" for n in range(count)).encode()
        tracemalloc.start()
        assert opened(content).length == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 8 * 60000  # less than one number for each row


def test_one_long_note_does_not_multiply_the_memory(opened):
    content = table("ecg,note\n", lambda n, x: f"{x},{'a' * (20000 if n == 5 else 1)}", KEPT[:600])
    tracemalloc.start()
    assert opened(content, fs=9).length == 600
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e7


def test_gzipped_text_is_held_to_the_limit(opened, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_BYTES", 9000)
    with pytest.raises(StreamemdError, match=r"^\S+long.csv unpacks to more than"):
        opened(FORMS["gzipped"])


def test_spoilt_files_are_read_or_refused_with_a_cause(tmp_path):
    assert [fault for seed in range(60) if (fault := fuzzer.try_case(seed, tmp_path))] == []
