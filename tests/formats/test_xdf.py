import numpy as np
import pytest
from formats.written import WAVES, assert_parts_agree, cut, write_xdf

from streamemd.base.errors import StreamemdError
from streamemd.formats import read

NUMBERS = np.arange(1000)
STAMPS = 50 + NUMBERS / 100


@pytest.mark.parametrize(
    ("lateness", "lost"),
    [
        (0, [(1, 2), (300, 301), (303, 320)]),
        (0, [(n, n + 2) for n in range(30, 990, 30)]),
        (np.random.default_rng(0).exponential(0.003, 1000), [(400, 430)]),
        ((9 - NUMBERS % 10) / 100, [(400, 450)]),  # each chunk stamped as it arrives
        (
            np.where((NUMBERS >= 500) & (NUMBERS < 530), (530 - NUMBERS) / 100, 0),
            [],
        ),  # a stall that loses nothing
    ],
)
def test_lost_samples_become_gaps_and_jitter_does_not(tmp_path, lateness, lost):
    expected = WAVES.copy()
    for first, stop in lost:
        expected[first:stop] = np.nan
    kept = ~np.isnan(expected[:, 0])
    path = write_xdf(tmp_path / "a.xdf", ("amp", 100, (STAMPS + lateness)[kept], WAVES[kept]))
    recording = read(path)
    assert (recording.fs, recording.channels, recording.units) == (100, ["E0", "E1"], ["uV", "uV"])
    assert recording.gaps == lost
    assert_parts_agree(path, expected)


def test_markers_follow_the_samples_when_a_clock_drifts(tmp_path):
    stamps = 50 + NUMBERS / 100.5
    path = write_xdf(tmp_path / "a.xdf", ("amp", 100, stamps, WAVES), ("keys", 0, [stamps[900]], ["go"]))
    assert read(path).annotations == [(pytest.approx(9), 0, "go")]


def test_a_choice_of_stream(tmp_path):
    slow = ("belt", 10, STAMPS[::10], WAVES[:100, :1])
    path = write_xdf(tmp_path / "a.xdf", slow, ("amp", 100, STAMPS, WAVES), slow, ("keys", 0, [51], ["go"]))
    with pytest.warns(UserWarning, match="left out 1 'belt'.*--stream"):
        assert read(path).fs == 100
    assert (read(path, stream="amp").fs, read(path, stream=3).fs) == (100, 10)
    for stream, message in [
        ("belt", "several streams"),
        ("eeg", "no stream.*2 'amp'"),
        ("keys", "no signal"),
    ]:
        with pytest.raises(StreamemdError, match=message):
            read(path, stream=stream)


def test_a_rate_that_is_absent_or_wrong(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", ("amp", 0, STAMPS, WAVES))
    with pytest.raises(StreamemdError, match="Give --stream and --fs"):
        read(path)
    with pytest.warns(UserWarning, match="stamps give 100 Hz"):
        np.testing.assert_array_equal(read(path, stream="amp", fs=200).samples, WAVES)


def test_a_truncated_file_gives_its_whole_chunks_and_a_warning(tmp_path):
    path = cut(write_xdf(tmp_path / "a.xdf", ("amp", 100, STAMPS, WAVES)), 500)
    with pytest.warns(UserWarning, match="cut short"):
        np.testing.assert_array_equal(read(path).samples, WAVES[:900])


def test_the_start_is_the_headers_and_later_for_a_stream_that_joined_late(tmp_path):
    streams = (
        ("amp", 100, STAMPS, WAVES),
        ("late", 100, STAMPS + 5, WAVES),
        ("apart", 100, STAMPS - 50, WAVES),
    )
    path = write_xdf(tmp_path / "a.xdf", *streams, opened="2021-03-04T10:00:00+0100")
    assert read(path, stream="amp").start_time.isoformat() == "2021-03-04T10:00:00+01:00"
    assert read(path, stream="late", start=1).start_time.isoformat() == "2021-03-04T10:00:06+01:00"
    assert read(write_xdf(path, streams[0])).start_time is None
    with pytest.warns(UserWarning, match="start time, 'Tuesday'"):
        assert read(write_xdf(path, streams[0], opened="Tuesday")).start_time is None
