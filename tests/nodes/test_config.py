import math

import pytest
from streamemd_nodes.config import load_config
from streamemd_nodes.transports.address import LslAddress, ZmqAddress

from streamemd.base.errors import StreamemdError
from streamemd.pipeline.groups import Group

LEAST = 'from = "lsl://bed"\nto = "lsl://out"\n'
GROUP = '[[group]]\ntype = "eeg"\nkind = "eeg"\n'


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
    assert config.groups == [Group("ecg", options={"delay": 1, "mains": "off"})]


def test_a_groups_key_beats_the_files_and_a_flag_beats_both(load):
    text = LEAST + "delay = 2\nmains = 50\n" + GROUP + "delay = 1\nseed = 1\nremove = 'blinks'\n"
    assert load(text + "[[group]]\nchannels = 'V*'\nkind = 'ecg'", {"seed": 7}).groups == [
        Group("eeg", (), "eeg", {"delay": 1, "mains": 50, "seed": 7, "remove": ["blinks"]}),
        Group("ecg", ("V*",), "", {"delay": 2, "mains": 50, "seed": 7}),
    ]


@pytest.mark.parametrize("option", ["delay = 86400", "delay = 0.001", "band = [2000, 8000]"])
def test_what_depends_on_the_rate_waits_for_the_stream(load, option):
    assert load(LEAST + "kind = 'generic'\n" + option).groups[0].options


def test_only_a_sink_waits_for_ever_by_default(load):
    assert load(LEAST).wait_seconds == 30
    assert load(LEAST + "wait = inf").wait_seconds == math.inf
    assert load(LEAST, {"from": "bind:tcp://127.0.0.1:5556"}).wait_seconds == math.inf


def test_metrics_are_on_loopback_and_one_stream_stays_in_the_node_by_default(load):
    config = load(LEAST + "metrics = 9400")
    assert (config.metrics, config.local_workers) == ("127.0.0.1:9400", 0)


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
        (LEAST + "workers = -1", "'workers' must be"),
        (LEAST + "metrics = true", "'metrics' must be a port"),
        (LEAST + "metrics = 70000", "'metrics' must be a port"),
        (LEAST + "scheduler = 'head'", "'scheduler' must be an address"),
        (LEAST + "scheduler = '127.0.0.1:8786'\nworkers = 2", "leave out 'workers'"),
        (LEAST + "delay = nan", "'delay' must be"),
        (LEAST + "ensemble = true", "'ensemble' must be"),
        (LEAST + 'mains = "on"', "'mains' must be"),
        ('from = "lsl://bed"\nto = []', "'to' must be"),
        ("", "'from' is missing"),
        (LEAST + "kind = ecg", "line 3"),
        (LEAST + "delay = 0.1", "delay for ecg must be from 0.2"),
        (LEAST + "ensemble = 1", "ensemble must be"),
        (LEAST + "modes = 99", "modes must be"),
        (LEAST + "remove = 'blinks'", "for eeg only"),
        (LEAST + "kind = 'eeg'\nremove = ['blink']", "'blinks', 'muscle'"),
        (LEAST + "kind = 'eeg'\nband = [40, 1]", "low < high"),
        (LEAST + "channels = ['Cz']", "belongs in a group"),
        (LEAST + "group = [1]", "each headed"),
        (LEAST + "[group]\nkind = 'eeg'", "each headed"),
        (LEAST + "[[groups]]\nkind = 'eeg'", "did you mean 'group'"),
        (LEAST + "[[group]]\nkind = 'eeg'", "group 1 picks no channels"),
        (LEAST + "[[group]]\ntype = 'eeg'", "group 1: 'kind' is missing"),
        (LEAST + "[[group]]\nkind = 'eeg'\ntype = 'stim'", "never filtered"),
        (LEAST + GROUP + "channels = ['Cz', 'Status']", "'Status' is a trigger"),
        (LEAST + GROUP + "channels = [1, 2]", "'channels' must be a label"),
        (LEAST + GROUP + GROUP + "chanels = 'Cz'", "group 2: unknown key 'chanels'; did you mean 'channels'"),
        (LEAST + GROUP + "delay = 60", "group 1: delay for eeg"),
        (LEAST + GROUP + "once = true", "move it above"),
        (LEAST + "kind = 'eeg'\n" + GROUP, "'kind' cannot apply to all"),
    ],
)
def test_a_mistake_is_named(load, text, message):
    with pytest.raises(StreamemdError, match=message):
        load(text)


def test_a_legacy_code_page_is_not_guessed(load):
    with pytest.raises(StreamemdError, match="save it as UTF-8"):
        load(LEAST.replace("bed", "Köln"), encoding="cp1252")


HEART = '[[group]]\ntype = "ecg"\nkind = "ecg"\n'


@pytest.mark.parametrize(
    ("above", "inside", "flags"),
    [('species = "rat"\n', "", {}), ("", 'species = "rat"', {}), ("", 'species = "dog"', {"species": "rat"})],
)
def test_species_reaches_only_the_ecg(load, above, inside, flags):
    groups = load(LEAST + above + GROUP + HEART + inside, flags).groups
    assert [group.options for group in groups] == [{}, {"species": "rat"}]


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ('species = "cat"', {}, """'species' must be one of "human", .*"mouse", not 'cat'"""),
        ("species = []", {}, "'species' must be one of"),
        ('kind = "auto"', {"species": "Rat"}, "--species must be one of"),
        ('kind = "eeg"\nspecies = "rat"', {}, "species is for ecg only"),
        (GROUP, {"species": "rat"}, "has no such group"),
        (HEART + GROUP + 'species = "rat"', {}, "group 2: species is for ecg only"),
    ],
)
def test_a_wrong_species_is_explained(load, text, flags, words):
    with pytest.raises(StreamemdError, match=words):
        load(LEAST + text, flags)
