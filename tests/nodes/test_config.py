import math

import pytest
from streamemd_nodes.config import load_config
from streamemd_nodes.transports.address import LslAddress, ZmqAddress

from streamemd.errors import StreamemdError

LEAST = 'from = "lsl://bed"\nto = "lsl://out"\n'


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, flags=(), encoding="utf-8"):
        (tmp_path / "node.toml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "node.toml", dict(flags))

    return write_and_load


def test_flags_override_the_file(load):
    config = load(LEAST + 'delay = 1\nmains = "off"', {"to": ["tcp://localhost:5557", "connect:ipc://hub"]})
    assert config.source_address == LslAddress("bed")
    assert config.output_addresses == [
        ZmqAddress("tcp://127.0.0.1:5557", True),
        ZmqAddress("ipc://hub", False),
    ]
    assert config.pipeline_options == {"kind": "ecg", "delay": 1, "ensemble": None, "mains": "off", "seed": 0}


def test_only_a_sink_waits_for_ever_by_default(load):
    assert load(LEAST).wait_seconds == 30
    assert load(LEAST + "wait = inf").wait_seconds == math.inf
    assert load(LEAST, {"from": "bind:tcp://127.0.0.1:5556"}).wait_seconds == math.inf


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(load, encoding):
    assert load(LEAST.replace("\n", "\r\n"), encoding=encoding) == load(LEAST)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LEAST + "dealy = 1", "unknown key 'dealy'; did you mean 'delay'"),
        (LEAST + "Kind = 'ecg'", "did you mean 'kind'"),
        ('source = "lsl://bed"\nto = "lsl://out"', "did you mean 'from'"),
        ("[node]\n" + LEAST, "outside any"),
        (LEAST + 'delay = "1.5"', "'delay' must be a number of seconds"),
        (LEAST + "delay = nan", "'delay' must be"),
        (LEAST + "ensemble = true", "'ensemble' must be"),
        (LEAST + 'mains = "on"', "'mains' must be"),
        ('from = "lsl://bed"\nto = []', "'to' must be"),
        ("", "'from' is missing"),
        (LEAST + "kind = ecg", "line 3"),
    ],
)
def test_a_mistake_is_named(load, text, message):
    with pytest.raises(StreamemdError, match=message):
        load(text)


def test_a_legacy_code_page_is_not_guessed(load):
    with pytest.raises(StreamemdError, match="save it as UTF-8"):
        load(LEAST.replace("bed", "Köln"), encoding="cp1252")
