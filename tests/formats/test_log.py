from collections import Counter

import msgpack
import numpy as np
import pytest

from streamemd import StreamemdError, read
from streamemd.formats.log_records import HEADER, frame
from tools.fuzz.log import try_case


def block(index, **changes):
    body = {"type": "samples", "run": "a", "fs": 50, "channels": ["II"], "units": ["mV"], "dtype": "<f8"}
    body |= {"index": index, "data": np.arange(index, index + 2.0).tobytes()}
    return frame(b"bed/raw/", msgpack.packb(body | changes))


@pytest.mark.parametrize(
    "senseless",
    [
        block(2, fs=0),
        block(2, data=b"odd"),
        block(2, channels=[1]),
        block(2, dtype="O"),
        block(2, more=[[{}] * 4096] * 64),
        frame(b"bed/raw/", b"\xc1"),
        frame(b"bed/beats/", msgpack.packb({"type": "rows", "run": "a", "rows": [{"r": 1, "kind": 5}]})),
    ],
    ids=range(7),
)
def test_a_senseless_record_costs_only_itself(tmp_path, senseless):
    (tmp_path / "a.smd").write_bytes(HEADER + block(0) + senseless + block(4))
    with pytest.warns(UserWarning, match="1 damaged"):
        found = read(tmp_path / "a.smd")
    np.testing.assert_array_equal(found.samples[:, 0], [0, 1, np.nan, np.nan, 4, 5])
    assert found.annotations == []


def test_a_tiny_log_cannot_fill_the_memory_with_a_gap(tmp_path):
    (tmp_path / "a.smd").write_bytes(HEADER + block(0) + block(10_000_000))
    with pytest.raises(StreamemdError, match=r"200000 s of gaps.* 76 MiB.* 0\.08 s of samples.*start="):
        read(tmp_path / "a.smd")
    assert read(tmp_path / "a.smd", start=200_000).samples[:, 0].tolist() == [10_000_000, 10_000_001]
    assert read(tmp_path / "a.smd", stop=3600).gaps == [(2, 180_000)]


def test_a_file_of_false_marks_is_refused(tmp_path):
    front = frame(b"", bytes(2**20))[:14]
    (tmp_path / "a.smd").write_bytes(HEADER + front * 200_000)
    with pytest.raises(StreamemdError, match="false records after byte 16"):
        read(tmp_path / "a.smd")


def test_damaged_logs_are_read_or_refused(tmp_path):
    outcomes = Counter(try_case(seed, tmp_path / "a.smd") for seed in range(300))
    assert outcomes["read"] > outcomes["refused"] > 0
