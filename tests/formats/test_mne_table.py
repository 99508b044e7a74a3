"""Files in the layouts that MNE reads. Each holds COUNTS at 250 Hz, in steps of half a microvolt."""

import struct
from datetime import UTC, datetime

import numpy as np
import pytest
from formats.written import WAVES, assert_parts_agree, cut, edit

from streamemd.base.errors import StreamemdError
from streamemd.formats import is_recording, open_recording, read

pytest.importorskip("mne", minversion="1.13")
COUNTS, START = (WAVES * 1000).astype("<i2"), datetime(2024, 3, 24, 10, 15)


def laid_out(size, *fields):
    """Each field is an offset, a struct format and values."""
    content = bytearray(size)
    for offset, layout, *values in fields:
        struct.pack_into(layout, content, offset, *values)
    return bytes(content)


def gdf(folder, version=2.11, units=(4275, 4275), slow=1, optional=0):
    is_old = version < 1.9
    ranges = (-500, -500, 500, 500, -1000, -1000, 1000, 1000)
    header = laid_out(
        768 + 256 * optional,
        (0, "8s3s", f"GDF {version:.2f}".encode(), b"X X"),
        (168, "<16sq", b"2024032410150000", 768) if is_old else (184, "<H", 3 + optional),
        (236, "<qd", 4, 1.0) if version >= 2.21 else (236, "<qII", 4, 1, 1),
        (252, "<H2x16s16s", 2, b"Cz", b"Pz"),
        (448, "8s8s", *units) if is_old else (460, "<2H", *units),
        (464, "<4d4q" if is_old else "<8d", *ranges),
        (688, "<4I", 250, 250 // slow, 3, 3),
    )
    records = b"".join(part[:, 0].tobytes() + part[::slow, 1].tobytes() for part in np.split(COUNTS, 4))
    table = (b"\xfa\0\0", b"\1\0\0\0") if is_old else (b"\1\0\0", struct.pack("<f", 250))
    (folder / "a.gdf").write_bytes(header + records + b"\1" + b"".join(table) + struct.pack("<IH", 251, 769))
    return folder / "a.gdf"


def neuroscan(folder, dtype="<i2", stated=1000):
    data = COUNTS.astype(dtype).tobytes()
    fields = [(0, "12s", b"Version 3.0"), (225, "10s12s", b"03/24/24", b"10:15:00"), (370, "<H4xH", 2, 250)]
    header = laid_out(900, *fields, (864, "<i", stated), (886, "<i", 1050 + len(data)))
    for n, label in enumerate([b"Cz", b"Pz"], 1):
        header += laid_out(75, (0, "10s", label), (19, "<2f", n, n * n), (59, "<f8xf", 102.4, 1))
    (folder / "a.cnt").write_bytes(header + data + struct.pack("<Bii", 2, 0, 0))
    return folder / "a.cnt"


def ant(folder, details=b"[StartDate]\n45375.0\n[StartFraction]\n0.0\n", is_64_bit=False):
    eep = pytest.importorskip("antio.libeep").pyeep
    channels = eep.create_channel_info()
    for label in ("Cz", "BIP1"):
        eep.add_channel(channels, label, "ref", "uV")
    file = eep.write_cnt(str(folder / "a.cnt"), 250, channels, is_64_bit)
    eep.add_samples(file, (COUNTS / 2).ravel().tolist(), 2)
    eep.close(file)
    if details:
        content, size = (folder / "a.cnt").read_bytes(), struct.Struct("<Q" if is_64_bit else "<I")
        body = content[4 + size.size :] + b"info" + size.pack(len(details)) + details
        (folder / "a.cnt").write_bytes(content[:4] + size.pack(len(body)) + body)
    return folder / "a.cnt"


def egi(folder, version=2):
    scale, data = ((12, 2048), COUNTS.astype(">i2")) if version == 2 else ((0, 0), (COUNTS / 2).astype(">f4"))
    header = struct.pack(">i6hi5hih", version, *START.timetuple()[:6], 0, 250, 2, 1, *scale, 1000, 0)
    (folder / "a.raw").write_bytes(header + data.tobytes())
    return folder / "a.raw"


def persyst(folder):
    COUNTS.tofile(folder / "a.dat")
    (folder / "a.lay").write_text(
        "[FileInfo]\nFile=a.dat\nSamplingRate=250\nCalibration=0.5\nWaveformCount=2\nDataType=0\n"
        "[ChannelMap]\nCz-Ref=1\nPz-Ref=2\n[Patient]\nSex=m\nHand=r\nBirthDate=01/02/80\n"
        "TestDate=03/24/2024\nTestTime=10:15:00\n"
    )
    return folder / "a.lay"


def nicolet(folder):
    COUNTS.tofile(folder / "a.data")
    (folder / "a.head").write_text(
        "start_ts=2024-03-24 10:15:00.000\nnum_samples=1000\nsample_freq=250\nconversion_factor=0.5\n"
        "num_channels=2\nelec_names=[Cz,Pz]\n"
    )
    return folder / "a.data"


def curry(folder):
    pytest.importorskip("curryreader")
    (COUNTS / 2).astype("<f4").tofile(folder / "a.cdt")
    parts = zip(["Year", "Month", "Day", "Hour", "Min", "Sec"], START.timetuple(), strict=False)

    def listing(name, rows):
        return f"\n{name} START\n{name} END\n{name} START_LIST\n{rows}\n{name} END_LIST\n"

    (folder / "a.cdt.dpa").write_text(
        "FileVersion = 804\nNumSamples = 1000\nNumChannels = 2\nNumTrials = 1\nSampleFreqHz = 250\n"
        "SampleTimeUsec = 4000\nDataFormat = 6\nDataSampOrder = SAMP\nDataByteOrder = INTEL\n"
        + "".join(f"Start{name} = {value}\n" for name, value in parts)
        + "StartMillisec = 0\nAmplifierInfo = x\n"
        + "".join(
            f"DEVICE_PARAMETERS{group} START\nDataUnit = uV\nNumChanThisGroup = 1\n"
            f"DEVICE_PARAMETERS{group} END\n"
            for group in ("", "_OTHERS")
        )
        + listing("LABELS", "Cz")
        + listing("SENSORS", "0\t0\t90")
        + listing("LABELS_OTHERS", "ECG")
        + listing("IMPEDANCE_VALUES", "1 1")
    )
    return folder / "a.cdt"


def mff(folder):
    mffpy = pytest.importorskip("mffpy")
    writer, samples = mffpy.Writer(str(folder / "a.mff")), mffpy.bin_writer.BinWriter(250)
    samples.add_block(np.resize(COUNTS.T / 2, (33, 1000)).astype("f4"))
    writer.addxml("fileInfo", recordTime=START.replace(tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(samples)
    writer.write()
    return folder / "a.mff"


@pytest.mark.parametrize(
    ("write", "options", "start"),
    [
        (gdf, {}, None),
        (gdf, {"version": 2.51}, None),
        (gdf, {"optional": 1}, None),
        (gdf, {"version": 1.25, "units": (b"uV", b"uV")}, START),
        (neuroscan, {}, START),
        (neuroscan, {"dtype": "<i4"}, START),
        (neuroscan, {"stated": 0}, START),
        (neuroscan, {"dtype": "<i4", "stated": 77}, START),
        (ant, {}, ...),
        (ant, {"is_64_bit": True}, ...),
        (egi, {}, START),
        (egi, {"version": 4}, START),
        (mff, {}, START.replace(tzinfo=UTC)),
        (persyst, {}, START),
        (nicolet, {}, START),
        (curry, {}, START),
    ],
)
def test_values_come_in_microvolts(tmp_path, write, options, start):
    reader = open_recording(path := write(tmp_path, **options), channels=["#1", "#2"])
    assert (reader.fs, {unit.replace("u", "µ") for unit in reader.units}) == (250, {"µV"})
    assert start in (..., reader.start_time)
    np.testing.assert_allclose(samples := reader.read().samples, COUNTS / 2, rtol=1e-6, atol=1e-9)
    assert_parts_agree(path, samples, channels=["#1", "#2"])
    assert [*filter(is_recording, tmp_path.iterdir())] == [path]
    assert all(open_recording(part).path == path for part in tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "units"),
    [
        ({"version": 2.51, "units": (4274, 544)}, ["mV", "%"]),
        ({"version": 1.25, "units": (b"\xb5V", b"mV")}, ["µV", "mV"]),
    ],
)
def test_gdf_keeps_its_units_and_events(tmp_path, options, units):
    recording = read(gdf(tmp_path, **options))
    assert (recording.units, recording.annotations) == (
        units,
        [(pytest.approx(1), pytest.approx(0.004), "769")],
    )
    np.testing.assert_allclose(recording.samples, COUNTS / 2, atol=1e-9)


def test_resampling_is_noted(tmp_path):
    with pytest.warns(UserWarning, match="resampled the slower channels to the highest rate: Pz"):
        assert read(gdf(tmp_path, slow=2)).fs == 250


def test_nihon_kohden_in_two_blocks(tmp_path):
    name, stored = b"EEG-1100A V01.00", (COUNTS.astype(int) + 2**15).astype("<u2")
    blocks = [
        laid_out(59, (0, "B", 1), (26, "<HI", 250, 20), (38, "BB9xB", 2, 4, 17))
        + np.pad(half, [(0, 0), (0, 1)]).tobytes()
        for half in np.split(stored, 2)
    ]
    index = [
        (0, "16s", name),
        (129, "<16sBI", name, 1, 1024),
        (1041, "<BI16xI", 2, 6142, 6142 + len(blocks[0])),
    ]
    (path := tmp_path / "a.EEG").write_bytes(laid_out(6142, *index) + b"".join(blocks))
    with pytest.warns(UserWarning, match="joined without a gap"):
        recording = read(path)
    assert (recording.channels, recording.units, recording.types) == (["C3", "CZ"], ["µV"] * 2, ["eeg"] * 2)
    np.testing.assert_allclose(recording.samples, COUNTS / 2**15 * 3200, atol=1e-3)
    assert_parts_agree(path, recording.samples)


def test_bci2000_gives_stored_values(tmp_path):
    header = "HeaderLen= 200 SourceCh= 2 StatevectorLen= 0\n"
    header += "[ Parameter Definition ]\nSource int SamplingRate= 250\n"
    (tmp_path / "a.dat").write_bytes(header.encode().ljust(200, b"\n") + COUNTS.tobytes())
    with pytest.warns(UserWarning, match="as stored"):
        recording = read(tmp_path / "a.dat")
    assert recording.units == ["", ""]
    np.testing.assert_array_equal(recording.samples, COUNTS)


@pytest.mark.parametrize("write", [gdf, neuroscan, ant, egi, nicolet, curry])
def test_a_file_cut_short_is_refused_on_opening(tmp_path, write):
    with pytest.raises(StreamemdError, match=r"cut short|MNE cannot read"):
        open_recording(cut(write(tmp_path), 1000))


def test_ant_that_would_crash_its_library(tmp_path):
    with pytest.raises(StreamemdError, match="lacks its header or the recording's details"):
        read(ant(tmp_path, details=b""))


def test_curry_that_mne_would_misread(tmp_path):
    path = curry(tmp_path)
    edit(tmp_path / "a.cdt.dpa", b"= SAMP", b"= CHAN")
    with pytest.raises(StreamemdError, match="channel by channel"):
        read(path)


@pytest.mark.parametrize("name", ["a.raw", "a.data", "a.dat", "a.eeg", "a.cnt"])
def test_text_under_a_shared_suffix_stays_text(tmp_path, name):
    np.savetxt(tmp_path / name, WAVES)
    assert not is_recording(tmp_path / name)
    assert open_recording(tmp_path / name, fs=250).length == 1000
