from contextlib import suppress

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from streamemd_nodes.events import End, Layout, Rows, Samples, Topic
from streamemd_nodes.transports.messages import MessageError, decode, encode

LEAST = {
    "v": 1,
    "type": "samples",
    "index": 7,
    "fs": 250,
    "channels": ["a", "b"],
    "dtype": "<i2",
    "data": bytes(8),
}
LAYOUT = Layout(250, ("a", "b"), ("mV", ""))


def decode_with(**changes):
    return decode([b"bed/raw/", msgpack.packb(LEAST | changes)])


@pytest.mark.parametrize("dtype", ["<f4", "<f8", "<i2", "<i4"])
def test_counts_become_units_and_unknown_keys_are_ignored(dtype):
    block = decode_with(dtype=dtype, data=np.array([1, 2, 3, -4], dtype).tobytes(), gain=[0.5, 10], battery=3)
    assert block.data.tolist() == [[0.5, 20], [1.5, -40]]
    assert (block.topic, block.index, block.times) == (Topic("bed", "raw"), 7, None)


def test_a_large_block_is_split_into_messages_that_stand_alone():
    data = np.random.default_rng(0).normal(size=(300_000, 2))
    block = Samples(Topic("ward/bed", "raw"), "r", LAYOUT, 10, data, 5 + np.arange(len(data)) / 250)
    first, second = map(decode, encode(block))
    assert (second.topic, second.layout, second.index) == (block.topic, LAYOUT, 10 + len(first.data))
    np.testing.assert_array_equal(np.concatenate([first.data, second.data]), data)
    np.testing.assert_allclose(np.concatenate([first.times, second.times]), block.times)


def test_rows_and_ends_survive_the_round_trip():
    topic, rows = Topic("bed", "beats"), [{"r": n, "p_on": None} for n in range(5000)]
    assert [row for frames in encode(Rows(topic, "r", rows)) for row in decode(frames).rows] == rows
    assert decode(next(encode(End(topic, "r", 2.5)))) == End(topic, "r", 2.5)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *[("v", 2), ("v", True), ("type", "sample"), ("index", -1), ("index", 1.0), ("index", 2**63)],
        *[("fs", 0), ("fs", float("nan")), ("fs", "250"), ("channels", []), ("channels", 2), ("dtype", "O")],
        *[("data", bytes(7)), ("data", [1, 2]), ("units", ["mV"]), ("gain", [1]), ("time", float("inf"))],
    ],
)
def test_a_bad_key_is_named(key, value):
    with pytest.raises(MessageError, match=f"bed/raw/: '{key}'"):
        decode_with(**{key: value})


@pytest.mark.parametrize(
    "topic", [b"", b"bed/raw", b"/raw/", b"bed//", b"\xff/raw/", b"\x1b[2J/raw/", b"a" * 300 + b"/raw/"]
)
def test_a_bad_topic(topic):
    with pytest.raises(MessageError, match="STREAM/PRODUCT/"):
        decode([topic, msgpack.packb(LEAST)])


def test_small_messages_cannot_unpack_into_large_ones():
    with pytest.raises(MessageError, match="limits"):
        decode_with(extra=[[{}] * 4000] * 100)
    for payload in (b"\xdd\xff\xff\xff\xff", b"\x91" * 100_000):
        with pytest.raises(MessageError, match="limits"):
            decode([b"bed/raw/", payload])


scalars = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary()
values = scalars | st.lists(scalars, max_size=3) | st.dictionaries(st.text(), scalars, max_size=2)
changes = st.dictionaries(
    st.sampled_from([*LEAST, "time", "units", "gain", "run", "rows"]), values, max_size=2
)


@settings(max_examples=300)
@given(st.binary() | changes.map(lambda change: msgpack.packb(LEAST | change)))
def test_any_payload_is_an_event_or_the_decoders_own_error(payload):
    with suppress(MessageError):
        assert decode([b"bed/raw/", payload]).topic == Topic("bed", "raw")
