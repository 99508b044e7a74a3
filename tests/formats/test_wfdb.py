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
