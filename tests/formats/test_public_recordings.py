"""Every file of the public recordings, against its format's own library."""

import re

import numpy as np
import pytest
import wfdb
from formats.written import assert_parts_agree

from streamemd.base.errors import StreamemdError
from streamemd.formats import is_recording, open_recording

TEXT = (".csv", ".txt")
PARTS = {".dat", ".mat", ".xyz", ".eeg", ".vmrk"}


def named(data, *suffixes):
    paths = [p for p in sorted(data.rglob("*")) if p.suffix.lower() in suffixes and "LICENSES" not in p.parts]
    assert paths
    return paths


def assert_channels(path, expected, in_parts=True, **options):
    """`expected` has (label, unit, fs, values) for each channel. Every rate's group is read."""
    for fs in {channel[2] for channel in expected}:
        numbers = [n for n, channel in enumerate(expected) if channel[2] == fs]
        labels, units, _, values = zip(*(expected[n] for n in numbers), strict=True)
        if len(numbers) < len(expected):
            assert "mixes rates" in open_recording(path).notes[0], path
            options["channels"] = [f"#{n + 1}" for n in numbers]
        reader, values = open_recording(path, **options), np.column_stack(values)
        assert (reader.fs, reader.channels, reader.units) == (pytest.approx(fs), [*labels], [*units]), path
        samples = np.vstack([*reader.blocks(100_000)])
        if not np.array_equal(samples, values, equal_nan=True):
            np.testing.assert_allclose(samples, values, rtol=1e-12, err_msg=str(path))
        if in_parts:
            assert_parts_agree(path, values, **options)


def test_no_recording_escapes_these_tests(data):
    checked = {".hea", ".edf", ".bdf", ".xdf", ".vhdr", ".wav", ".npy", *TEXT}
    for path in filter(lambda p: p.is_file() and "LICENSES" not in p.parts, data.rglob("*")):
        if path.suffix.lower() not in checked:
            assert not is_recording(path)
            assert path.suffix in {*PARTS, ".md", ".xz"} or path.with_suffix(".hea").is_file(), path


def test_wfdb(data):
    for header in named(data, ".hea"):
        if header.stem.endswith("layout"):
            with pytest.raises(StreamemdError, match="no samples"):
                open_recording(header)
            continue
        record = wfdb.rdrecord(header.with_suffix(""), smooth_frames=False)
        rates = [record.fs * per_frame for per_frame in record.samps_per_frame]
        expected = list(zip(record.sig_name, record.units, rates, record.e_p_signal, strict=True))
        assert_channels(header.with_suffix(""), expected, in_parts="wfdb_formats" in header.parts)


def test_edf_and_bdf(data):
    import edfio

    for path in named(data, ".edf", ".bdf"):
        edf = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)
        if not edf.signals:
            with pytest.raises(StreamemdError, match="only annotations"):
                open_recording(path)
            continue
        recording = open_recording(path).read()
        assert sorted(recording.annotations) == [
            (pytest.approx(onset), duration or 0, text) for onset, duration, text in edf.annotations
        ]
        if path.name == "edfPlusD.edf":
            present = ~np.isnan(recording.samples[:, 0])
            np.testing.assert_array_equal(recording.samples[present].T, [s.data for s in edf.signals])
            onsets = [float(t) for t in re.findall(rb"\+([\d.]+)\x14\x14", path.read_bytes())]
            np.testing.assert_allclose(np.flatnonzero(present)[::200] / 200, np.subtract(onsets, onsets[0]))
            continue
        expected = [
            (s.label, "", s.sampling_frequency, s.digital)
            if s.label == "Status"
            else (s.label, s.physical_dimension, s.sampling_frequency, s.data)
            for s in edf.signals
        ]
        assert_channels(path, expected)


def test_xdf(data):
    import pyxdf

    for path in named(data, ".xdf"):
        streams = [s for s in pyxdf.load_xdf(path)[0] if len(s["time_stamps"])]
        (signal,) = [s for s in streams if s["info"]["channel_format"] != ["string"]]
        recording = open_recording(path).read()
        assert recording.fs == float(signal["info"]["nominal_srate"][0])
        present = ~np.isnan(recording.samples[:, 0])
        np.testing.assert_array_equal(recording.samples[present], signal["time_series"])
        assert len(recording.gaps) == len(signal["info"]["segments"]) - 1
        texts = [row[0] for s in streams if s is not signal for row in s["time_series"]]
        assert [annotation.text for annotation in recording.annotations] == texts


def test_brainvision(data):
    mne = pytest.importorskip("mne")
    for path in named(data, ".vhdr"):
        raw, recording = mne.io.read_raw_brainvision(path, verbose="error"), open_recording(path).read()
        assert (recording.fs, recording.channels) == (raw.info["sfreq"], raw.ch_names)
        assert recording.units[:26] == ["µV"] * 26
        in_si = [1e-6 if unit in ("µV", "µS", "uS") else 1 for unit in recording.units]
        np.testing.assert_allclose(recording.samples * in_si, raw.get_data().T, rtol=1e-12)
        assert [annotation.text for annotation in recording.annotations] == list(raw.annotations.description)


@pytest.mark.filterwarnings("ignore:.*created on Python 2", "ignore:Chunk")
def test_wav_and_npy(data):
    from scipy.io import wavfile

    for path in named(data, ".wav"):
        fs, counts = wavfile.read(path)
        assert_channels(path, [("ch1", "", fs, counts / -float(np.iinfo(counts.dtype).min))])
    for path in named(data, ".npy"):
        assert_channels(path, [("ch1", "", 1000, np.load(path))], fs=1000)
        with pytest.raises(StreamemdError, match="--fs"):
            open_recording(path)


def test_text_opens_or_asks_for_a_rate(data):
    """The values of each export are checked beside the text reader."""
    for path in named(data, *TEXT):
        fs = None
        if path.parent.name in ("bonn", "nifecgdb") or path.name == "heartpy_data.csv":
            with pytest.raises(StreamemdError, match="--fs"):
                open_recording(path)
            fs = 100
        table = open_recording(path, fs=fs).read()
        rates = [table.fs] * len(table.channels)
        expected = list(zip(table.channels, table.units, rates, table.samples.T, strict=True))
        assert_channels(path, expected, in_parts=False, fs=fs)
