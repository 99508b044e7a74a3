from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from formats.written import WAVES, assert_parts_agree, cut

from streamemd.base.errors import StreamemdError
from streamemd.formats import open_recording, read

pydicom = pytest.importorskip("pydicom")
COUNTS = (WAVES * 1000).astype("i2")
SYNTAXES = ["ImplicitVRLittleEndian", "ExplicitVRBigEndian", "DeflatedExplicitVRLittleEndian"]


def item(**fields):
    dataset = pydicom.Dataset()
    dataset.update(fields)
    return dataset


def group(label="RHYTHM", counts=COUNTS, **fields):
    scale = {"ChannelSensitivity": 2.5, "ChannelSensitivityCorrectionFactor": 2, "ChannelBaseline": -7}
    channels = [
        item(
            ChannelSourceSequence=[item(CodeMeaning=lead)],
            ChannelSensitivityUnitsSequence=[item(CodeValue="uV")],
            **scale,
        )
        for lead in ("Lead I (Einthoven)", "aVR, augmented voltage, right")
    ]
    dataset = item(
        MultiplexGroupLabel=label,
        NumberOfWaveformChannels=2,
        NumberOfWaveformSamples=len(counts),
        SamplingFrequency=250,
        ChannelDefinitionSequence=channels,
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
    )
    for name, value in {"WaveformData": counts.tobytes(), **fields}.items():
        dataset.add_new(name, "OW", value)
    return dataset


def write(path, *groups, syntax="ExplicitVRLittleEndian", **fields):
    ids = {"SOPClassUID": pydicom.uid.TwelveLeadECGWaveformStorage, "SOPInstanceUID": "1.2.3"}
    dataset = item(WaveformSequence=list(groups), **ids, **fields)
    dataset.file_meta = pydicom.dataset.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = getattr(pydicom.uid, syntax)
    dataset.save_as(path, enforce_file_format=True)
    return path


@pytest.mark.parametrize("syntax", SYNTAXES)
def test_values_are_calibrated(tmp_path, syntax):
    path = write(
        tmp_path / "ECG001", group(counts=COUNTS.astype(">i2" if "Big" in syntax else "<i2")), syntax=syntax
    )
    recording = read(path)
    assert (recording.fs, recording.channels, recording.units) == (250, ["I", "aVR"], ["uV", "uV"])
    assert_parts_agree(path, COUNTS * 5.0 - 7)


def test_the_rhythm_is_preferred_to_a_larger_median_beat(tmp_path):
    mark = item(ReferencedWaveformChannels=[2, 0], ReferencedSamplePositions=26, UnformattedTextValue="R")
    about = {"AcquisitionDateTime": "20240304101500.5+0100", "WaveformAnnotationSequence": [mark]}
    path = write(tmp_path / "a.dcm", group("MEDIAN BEAT"), group(counts=COUNTS[:600]), **about)
    with pytest.warns(UserWarning, match="Read 2 'RHYTHM'.*left out 1 'MEDIAN BEAT'"):
        recording = read(path)
    assert (len(recording.samples), recording.annotations) == (600, [(0.1, 0, "R")])
    assert recording.start_time == datetime(2024, 3, 4, 10, 15, 0, 500_000, timezone(timedelta(hours=1)))
    for stream in (1, "median beat"):
        median = read(path, stream=stream)
        assert (len(median.samples), median.annotations) == (1000, [])


def test_padding_is_missing_and_empty_fields_change_nothing(tmp_path):
    padded = group(WaveformPaddingValue=COUNTS[3, :1].tobytes())
    for field in ("ChannelSensitivity", "ChannelSensitivityCorrectionFactor", "ChannelBaseline"):
        for channel in padded.ChannelDefinitionSequence:
            setattr(channel, field, None)
    samples = read(write(tmp_path / "a.dcm", padded)).samples
    np.testing.assert_array_equal(samples, np.where(np.equal(COUNTS, COUNTS[3, 0]), np.nan, COUNTS))


def test_a_real_ecg():
    path = pydicom.examples.get_path("waveform")
    recording = open_recording(path).read()
    assert recording.channels == ["I", "II", "III", "aVR", "aVL", "aVF", *(f"V{n}" for n in range(1, 7))]
    np.testing.assert_array_equal(recording.samples, pydicom.dcmread(path).waveform_array(0))


def test_bad_files(tmp_path):
    with pytest.raises(StreamemdError, match="an image or a report"):
        read(write(path := tmp_path / "a.dcm"))
    with pytest.raises(StreamemdError, match="cut short"):
        read(cut(write(path, group()), 100))
    path.write_text("1,2,3")
    with pytest.raises(StreamemdError, match="does not begin like"):
        read(path)


def test_the_unpacking_limit(tmp_path, small_limit):
    with pytest.raises(StreamemdError, match="unpacks to more than"):
        read(write(tmp_path / "a.dcm", group(counts=np.zeros((50_000, 2), "i2")), syntax=SYNTAXES[2]))
