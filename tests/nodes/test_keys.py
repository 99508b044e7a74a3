import logging
import os
import queue
import re
from contextlib import closing, contextmanager
from logging.handlers import QueueHandler
from pathlib import Path

import msgpack
import pytest
import zmq
import zmq.auth
from streamemd_nodes.cli import main
from streamemd_nodes.events import End, Topic
from streamemd_nodes.transports import open_output, open_source
from streamemd_nodes.transports.address import parse_address
from streamemd_nodes.transports.keys import Keys, create_keys
from streamemd_nodes.transports.sockets import exposure_warning

from streamemd.base.errors import StreamemdError

PATIENCE = 60
END = End(Topic("bed", "raw"), "r")


@pytest.fixture(autouse=True)
def key_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("node", "bed1", "stranger"):
        create_keys(name)


def node_keys():
    return Keys.load("node.key_secret", ["bed1.key"], None)


@contextmanager
def client(role, endpoint, name):
    """A client as docs/guide/security.md writes it, and a wait for the end of its handshake."""
    context = zmq.Context()
    socket = context.socket(role)
    socket.rcvtimeo = 1000 * PATIENCE
    if name:
        page = (Path(__file__).parents[2] / "docs/guide/security.md").read_text()
        exec(re.search(r"```python\n(.*?)```", page, re.S)[1].replace("bed1", name), {"socket": socket})
    monitor = socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED)
    if role == zmq.SUB:
        socket.subscribe(b"")
    socket.connect(endpoint)
    try:
        assert monitor.poll(1000 * PATIENCE)
        socket.disable_monitor()
        yield socket
    finally:
        context.destroy(linger=0)


@pytest.fixture
def warnings():
    records, log = queue.Queue(), logging.getLogger("streamemd_nodes")
    log.addHandler(handler := QueueHandler(records))
    yield records
    log.removeHandler(handler)


def test_the_command_makes_a_private_pair_that_pyzmq_reads(capsys):
    assert main(["keys", "ward.3"]) == 0
    public, secret = zmq.auth.load_certificate("ward.3.key_secret")
    assert zmq.auth.load_certificate("ward.3.key") == (public, None)
    assert zmq.curve_public(secret) == public
    assert os.name != "posix" or Path("ward.3.key_secret").stat().st_mode & 0o777 == 0o600
    assert secret.decode() not in capsys.readouterr().out + repr(Keys(public, secret))


@pytest.mark.parametrize("taken", ["new.key", "new.key_secret"])
def test_nothing_is_overwritten_and_no_half_is_left(capsys, taken):
    Path(taken).write_text("mine")
    assert main(["keys", "new"]) == 1
    assert f"{taken} exists" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in Path().glob("new*")} == {taken: "mine"}


def test_a_folder_of_keys_as_pyzmq_or_windows_wrote_them(tmp_path):
    (folder := tmp_path / "clients").mkdir()
    theirs, _ = zmq.auth.create_certificates(folder, "theirs")
    (folder / "bed1.key").write_text(Path("bed1.key").read_text(), encoding="utf-16", newline="\r\n")
    expected = {zmq.auth.load_certificate(path)[0] for path in (theirs, "bed1.key")}
    assert Keys.load("node.key_secret", ["clients"], None).allowed == expected


@pytest.mark.parametrize(
    ("key", "allow", "cause"),
    [
        ("node.key", "bed1.key", "holds no secret key"),
        ("node", "bed1.key", "cannot read the key node"),
        ("node.key_secret", "empty", "holds no public keys"),
        ("node.key_secret", "", "cannot read the key"),
        ("node.key_secret", "cut.key", "holds no public key"),
    ],
)
def test_a_bad_key_file(key, allow, cause):
    Path("empty").mkdir()
    Path("cut.key").write_text(Path("bed1.key").read_text()[:-9])
    with pytest.raises(StreamemdError, match=cause):
        Keys.load(key, [allow], None)


def test_no_socket_falls_back_to_plain_text(address):
    with pytest.raises(StreamemdError, match="--server-key"):
        open_source(parse_address(address("tcp"), bind=False), node_keys())
    with pytest.raises(StreamemdError, match="--allow"):
        open_output(parse_address(address("tcp"), bind=True), Keys.load("bed1.key_secret", None, "node.key"))


@pytest.mark.parametrize(
    ("text", "exposed"),
    [
        *[(f"tcp://{host}:5556", False) for host in ("127.0.0.1", "127.1.2.3", "localhost", "[::1]", "lo")],
        *[(f"tcp://{host}:5556", True) for host in ("*", "0.0.0.0", "[::]", "192.0.2.1", "eth0")],
        ("ipc://bed", False),
        ("connect:tcp://127.0.0.1:5556", False),
        ("connect:tcp://127.0.0.1.example:5556", True),
        ("connect:tcp://127.0.0.1:0;192.0.2.1:5556", True),
    ],
)
def test_which_addresses_get_a_warning(text, exposed):
    address = parse_address(text, bind=True)  # parsed only: nothing is opened
    assert ("streamemd keys" in (exposure_warning(address, None) or "")) == exposed
    assert exposure_warning(address, node_keys()) is None


@pytest.mark.parametrize("name", ["stranger", None])
def test_an_unknown_client_cannot_read(address, name):
    to = address("tcp")
    with (
        closing(open_output(parse_address(to, bind=True), node_keys())) as output,
        client(zmq.SUB, to, name) as stranger,
    ):
        assert not output.has_subscriber(END.topic)
        with client(zmq.SUB, to, "bed1") as friend:
            assert any(output.send(END) or friend.poll(10) for _ in range(100 * PATIENCE))
            assert friend.recv() == b"bed/raw/"
        assert not stranger.poll(100)


@pytest.mark.parametrize("name", ["stranger", None])
def test_an_unknown_client_cannot_publish(address, name):
    to, body = address("tcp"), msgpack.packb({"v": 1, "type": "end"})
    with closing(open_source(parse_address(to, bind=True), node_keys())) as source:
        with client(zmq.PUB, to, name) as stranger, client(zmq.PUB, to, "bed1") as friend:
            heard = []
            for _ in range(100 * PATIENCE):
                stranger.send_multipart([b"stranger/raw/", body])
                friend.send_multipart([b"friend/raw/", body])
                while event := source.read(0.01):
                    heard.append(event.topic.stream)
                if len(heard) >= 10:
                    break
        assert set(heard) == {"friend"}


def test_a_refused_client_is_told_and_gets_in_once_it_is_allowed(address, warnings):
    to, keys = address("tcp"), Keys.load("stranger.key_secret", None, "node.key")
    with closing(open_source(parse_address(to, bind=False), keys)) as source:
        with closing(open_output(parse_address(to, bind=True), node_keys())):
            assert keys.public.decode() in warnings.get(timeout=PATIENCE).message
            assert any(source.read(0.05) or not warnings.empty() for _ in range(20 * PATIENCE))
            assert "--allow lists ours" in warnings.get().message
        allowing = Keys.load("node.key_secret", ["stranger.key"], None)
        with closing(open_output(parse_address(to, bind=True), allowing)) as output:
            assert any(output.send(END) or source.read(0.05) == END for _ in range(20 * PATIENCE))


def test_keys_from_replay_through_a_node_to_a_subscriber(start, address, record, two_leads):
    sink, out = address("tcp"), address("tcp")
    keys = ["--key", "node.key_secret", "--allow", "bed1.key"]
    node = start("run", "--from", f"bind:{sink}", "--to", out, "--kind", "generic", "--workers", 0, *keys)
    node.wait_for("Ready")
    with client(zmq.SUB, out, "bed1") as subscriber:
        keys = ["--key", "bed1.key_secret", "--server-key", "node.key"]
        assert main(["replay", str(record), "--to", f"connect:{sink}", "--speed", "0", *keys]) == 0
        values = 0
        while values < two_leads.size:
            topic, payload = subscriber.recv_multipart()
            values += len(msgpack.unpackb(payload)["data"]) // 4 if topic == b"bed/clean/" else 0
    assert values == two_leads.size
    node.interrupt()
    node.finish()
