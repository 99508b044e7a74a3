import tracemalloc
from contextlib import suppress
from dataclasses import replace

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
        *[("seq", -1), ("lossless", 1), ("channels", [["a"], "b"]), ("types", {}), ("dtype", [])],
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


def test_lossless_and_seq_travel():
    block = Samples(Topic("bed", "raw"), "r", LAYOUT, 0, np.zeros((3, 2)), None)
    assert "lossless" not in msgpack.unpackb(next(encode(block))[1])
    back = decode(next(encode(replace(block, lossless=True), 41)))
    assert (back.lossless, back.seq) == (True, 41)
    assert (decode_with().lossless, decode_with().seq) == (False, None)


def test_rows_need_no_layout_and_may_hold_numpy_numbers():
    row = {"stream": "bed", "load": np.float32(0.5), "received": np.int64(3), "late": np.True_, "delay": None}
    assert decode(next(encode(Rows(Topic("bed", "status"), None, [row])))).rows == [row]


def test_blocks_share_nothing_that_can_be_changed():
    first = decode_with(time=0, dtype="<f8", data=bytes(32))
    first.times[:] = first.data[:] = 9
    second = decode_with(time=0, dtype="<f8", data=bytes(32))
    assert (second.times.tolist(), second.data.any()) == ([0, 1 / 250], False)


def test_the_widest_layout_fits():
    labels = tuple(f"{n:0256}" for n in range(4096))
    layout = Layout(1000, labels, labels, labels)
    block = Samples(Topic("rig", "raw"), "r", layout, 0, np.ones((200, 4096)), None)
    assert [decode(frames).layout for frames in encode(block)] == [layout, layout]


def memory_to_decode(messages):
    """The bytes still held afterwards, and the most held at once."""
    tracemalloc.start()
    try:
        for frames in messages:
            with suppress(MessageError):
                decode(frames)
        return tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()


LIST_OF_4096 = b"\xdc\x10\x00"


@pytest.mark.parametrize(
    ("piece", "times"),
    [
        pytest.param(LIST_OF_4096, 5000, id="lists that promise and never deliver"),
        pytest.param(LIST_OF_4096 + b"\x80" * 4095, 48, id="maps in lists that never end"),
        pytest.param(LIST_OF_4096 + b"\xd4\x01\x00" * 4095, 1000, id="millions of extension values"),
        pytest.param(b"\x81\xa1a", 2**20, id="maps without bottom"),
        pytest.param(b"\xc6\xff\xff\xff\xff", 2**20, id="bytes that promise 4 GB"),
        pytest.param(b"\x00", 2**24 + 1, id="too large"),
    ],
)
def test_memory_is_bounded_for_the_worst_shapes(piece, times):
    frames = [b"bed/raw/", piece * times]
    with pytest.raises(MessageError):
        decode(frames)
    kept, peak = memory_to_decode([frames])
    assert kept < 2**20
    assert peak < 40 * 2**20


def test_the_caches_are_bounded():
    def message(n):
        body = LEAST | {"fs": 1 + n, "time": 0, "channels": [f"{n:0250}"] * 2, "data": bytes(4000)}
        return [f"{n:0250}/raw/".encode(), msgpack.packb(body)]

    assert memory_to_decode(map(message, range(6000)))[0] < 6 * 2**20


scalars = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary()
extensions = st.builds(msgpack.ExtType, st.integers(0, 127), st.binary()) | st.just(msgpack.Timestamp(1))
values = st.recursive(
    scalars | extensions | st.sampled_from(["rows", "end", "<f4", "<f8", ["x", "y"]]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(scalars, inner, max_size=2),
    max_leaves=4,
)
keys = st.sampled_from([*LEAST, "time", "units", "types", "gain", "run", "rows", "seq", "lossless"])


@st.composite
def changed_maps(draw):
    body = LEAST | draw(st.dictionaries(keys, values, max_size=2))
    body.pop(draw(st.none() | keys), None)
    return msgpack.packb(body)


@st.composite
def spliced_bytes(draw):
    payload = msgpack.packb(
        LEAST | {"time": 1.5, "gain": [1, 2], "more": bytes(draw(st.sampled_from([0, 2**18])))}
    )
    at = draw(st.integers(0, 110))
    return payload[:at] + draw(st.binary(max_size=5)) + payload[at + draw(st.integers(0, 5)) :]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "payloads",
    [st.binary(), values.map(msgpack.packb), changed_maps(), spliced_bytes()],
    ids=["bytes", "values", "maps", "spliced"],
)
@settings(max_examples=250)
@given(data=st.data())
def test_any_payload_is_an_event_or_the_decoders_own_error(payloads, data):
    frames = [b"bed/raw/", data.draw(payloads)]
    assert memory_to_decode([frames])[1] < 4 * 2**20
    with suppress(MessageError):
        event = decode(frames)
        assert event.topic == Topic("bed", "raw")
        if isinstance(event, Samples):
            assert (event.data.dtype, event.data.shape[1]) == (np.float64, len(event.layout.channels))


@settings(max_examples=100)
@given(st.lists(st.binary() | st.text().map(lambda text: f"{text}/raw/".encode()), max_size=2))
def test_any_frames_before_a_payload_give_their_topic_or_the_decoders_own_error(frames):
    with suppress(MessageError):
        topic = decode([*frames, msgpack.packb(LEAST)]).topic
        assert frames == [f"{topic.stream}/{topic.product}/".encode()]
