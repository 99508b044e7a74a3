import edfio
import numpy as np
import pytest
from formats.written import WAVES, assert_parts_agree, cut, edit, write_edf

from streamemd.base.errors import StreamemdError
from streamemd.formats import open_recording, read


@pytest.mark.parametrize(
    ("name", "bdf"), [("a.edf", False), ("A.BDF", True), ("b.edf", True), ("a.rec", False)]
)
def test_edf_and_bdf_whatever_the_name(tmp_path, name, bdf):
    recording = read(write_edf(tmp_path / name, bdf, annotations=[(1.25, 0.5, "Schlaf ü")]))
    assert (recording.fs, recording.channels, recording.units) == (250, ["I", "II"], ["uV", "uV"])
    assert recording.annotations == [(1.25, 0.5, "Schlaf ü")]
    np.testing.assert_allclose(recording.samples, WAVES, atol=1e-4)
    assert_parts_agree(tmp_path / name, recording.samples)


@pytest.mark.parametrize("unit", [b"\xb5V ", "µV".encode()])
def test_the_micro_sign(tmp_path, unit):
    assert read(edit(write_edf(tmp_path / "a.edf"), b"uV      ", unit + b"     ")).units == ["µV", "µV"]


def test_the_status_channel_is_an_exact_trigger(tmp_path):
    bits = np.array([0, 1, 255, 0x1C00FF, -(2**23), 2**23 - 1], dtype=np.int32)
    status = edfio.BdfSignal.from_digital(bits, 6, label="Status", physical_range=(-187470, 187470))
    edfio.Bdf([status]).write(tmp_path / "a.bdf")
    recording = read(tmp_path / "a.bdf")
    assert (recording.types, recording.samples[:, 0].tolist()) == (["trigger"], bits.tolist())


def with_last_record_at(folder, seconds, kind=b"EDF+D"):
    path = write_edf(folder / "a.edf", annotations=[(0, None, "room for a longer time")])
    return edit(
        edit(path, b"+3\x14\x14" + bytes(10), (b"+%g\x14\x14" % seconds).ljust(14, b"\0")), b"EDF+C", kind
    )


@pytest.mark.parametrize("kind", [b"EDF+D", b"EDF+C"])
def test_breaks_in_time_become_gaps(tmp_path, kind):
    reader = open_recording(path := with_last_record_at(tmp_path, 5.5, kind))
    assert (reader.gaps, bool(reader.notes)) == ([(750, 1375)], kind == b"EDF+C")
    samples = reader.read().samples
    np.testing.assert_allclose(samples, np.insert(WAVES, [750] * 625, np.nan, axis=0), atol=1e-4)
    assert_parts_agree(path, samples)
    assert np.isnan(open_recording(path, start=4, stop=5).read().samples).all()


@pytest.mark.parametrize(("seconds", "message"), [(2.5, "record 4 begins before"), (999_999, "s of gaps")])
def test_breaks_that_cannot_be_laid_out(tmp_path, seconds, message):
    with pytest.raises(StreamemdError, match=message):
        read(with_last_record_at(tmp_path, seconds))


def test_a_truncated_file_gives_its_whole_records_and_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="cut short: it contains 3 records of the 4"):
        np.testing.assert_allclose(
            read(cut(write_edf(tmp_path / "a.edf"), 10)).samples, WAVES[:750], atol=1e-4
        )


def test_a_channel_without_calibration_loses_its_unit(tmp_path):
    with pytest.warns(UserWarning, match="II has no valid calibration"):
        assert read(edit(write_edf(tmp_path / "a.edf"), b"-32768  ", b"32767   ")).units == ["", ""]


def test_annotations_alone(tmp_path):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(0, 30, "W")]).write(tmp_path / "a.edf")
    with pytest.raises(StreamemdError, match="only annotations"):
        read(tmp_path / "a.edf")
