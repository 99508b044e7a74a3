import struct
import zlib

import numpy as np
import pytest
from formats.written import WAVES, assert_parts_agree, cut

from streamemd.base.errors import StreamemdError
from streamemd.formats import open_recording, read

headers = pytest.importorskip("bioread.headers")
COUNTS = (WAVES * 1000).astype("<i2")
REVISION = 41  # AcqKnowledge 3.8.1


def write_acq(path, fast=COUNTS[:, 0], slow=COUNTS[:500, 1], is_compressed=False):
    """EDA at 500 Hz and an ECG at 250 Hz, with a marker at 0.2 s."""

    def packed(kind, size=0, **values):
        fields = [(name, ctype) for name, ctype, since in kind._versioned_fields if since <= REVISION]
        layout = type("Layout", (headers.ctypes.LittleEndianStructure,), {"_pack_": 1, "_fields_": fields})
        return bytes(layout(**values)).ljust(size, b"\0")

    sizes = {"lExtItemHeaderLen": 2000, "nChannels": 2, "dSampleTime": 2.0}
    content = packed(headers.GraphHeaderPre4, 2000, lVersion=REVISION, bCompressed=is_compressed, **sizes)
    for n, (label, unit, values) in enumerate([(b"EDA", b"uS", fast), (b"ECG100C", b"mV", slow)]):
        sizes = {"lChanHeaderLen": 300, "lBufLength": len(values), "nVarSampleDivider": n + 1}
        scale = {"szCommentText": label, "szUnitsText": unit, "dAmplScale": 0.5, "dAmplOffset": 1.0}
        content += packed(headers.ChannelHeaderPre4, 300, **sizes, **scale)
    content += struct.pack("<6h", 4, 0, 2, 2, 2, 2)
    if not is_compressed:
        content += np.column_stack([fast[::2], slow, fast[1::2]]).tobytes()
    content += struct.pack("<iii4h", 15, 1, 100, 0, 0, 0, 2) + b"go\0"
    content += bytes([0x44, 0x33, 0x22, 0x11]).ljust(10, b"\0")  # an empty journal
    if is_compressed:
        content += packed(headers.MainCompressionHeaderPre4)
        for data in (zlib.compress(values.tobytes()) for values in (fast, slow)):
            content += packed(headers.ChannelCompressionHeader, lCompressedLen=len(data)) + data
    path.write_bytes(content.ljust(len(content) + 84 * (not is_compressed), b"\0"))
    return path


@pytest.mark.parametrize("is_compressed", [False, True])
def test_the_ecg_is_read_though_another_channel_is_faster(tmp_path, is_compressed):
    path = write_acq(tmp_path / "a.acq", is_compressed=is_compressed)
    with pytest.warns(UserWarning, match=r"left out EDA \(500 Hz\)"):
        recording = read(path)
    assert (recording.fs, recording.channels, recording.units) == (250, ["ECG100C"], ["mV"])
    assert recording.annotations == [(0.2, 0, "go")]
    np.testing.assert_array_equal(recording.samples, COUNTS[:500, 1:] / 2 + 1)
    assert_parts_agree(path, COUNTS[:, :1] / 2 + 1, channels="EDA")


@pytest.mark.parametrize("is_compressed", [False, True])
def test_a_file_cut_short(tmp_path, capfd, is_compressed):
    with pytest.raises(StreamemdError, match="cut short"):
        read(cut(write_acq(tmp_path / "a.acq", is_compressed=is_compressed), 500))
    assert capfd.readouterr() == ("", "")


def test_another_kind_of_file(tmp_path):
    (tmp_path / "a.acq").write_text("1,2,3\n" * 1000)
    with pytest.raises(StreamemdError, match="does not begin like"):
        open_recording(tmp_path / "a.acq")


def test_the_unpacking_limit(tmp_path, small_limit):
    with pytest.raises(StreamemdError, match="unpacks to more than"):
        read(write_acq(tmp_path / "a.acq", np.zeros(100_000, "<i2"), is_compressed=True))
