"""Mistakes get a message that names the cause, and no traceback."""

import _thread
import socket
import sys
import threading
from contextlib import closing

import pytest
from nodes.systems import needs_ipc
from streamemd_nodes.cli import main
from streamemd_nodes.transports import open_output
from streamemd_nodes.transports.address import parse_address


@pytest.fixture
def refusal(capsys):
    def run(*arguments):
        assert main([str(argument) for argument in arguments]) == 1
        assert timer.is_alive(), "the command did not stop"
        return capsys.readouterr().err.partition("streamemd: error: ")[2]

    # A command that wrongly carries on would wait for ever.
    timer = threading.Timer(120, _thread.interrupt_main)
    timer.start()
    yield run
    timer.cancel()


def lsl_outlet(name, rate=250, channel_format="float32", source=""):
    import pylsl

    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "ECG", 3, rate, channel_format, source))


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out.startswith("streamemd 0.")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("replay nowhere.hea --to lsl://bed", "nowhere.hea"),
        ("replay a.hea --to lsl://bed --speed -1", "--speed must be"),
        ("replay a.hea --to lsl://bed --speed nan", "--speed must be"),
        ("run nowhere.toml", "cannot read nowhere.toml"),
        ("run --to lsl://out", "--from is missing"),
        ("run --from bed --to lsl://out", "'bed' is not an address"),
        ("run --from bind:lsl://bed --to lsl://out", "for ZeroMQ only"),
        ("run --from tcp://127.0.0.1 --to lsl://out", "needs a host and a port"),
        ("run --from tcp://127.0.0.1:70000 --to lsl://out", "needs a host and a port"),
        ("run --from tcp://*:5556 --to lsl://out", "bind:tcp://*:5556"),
        ("run --from lsl://bed --to lsl://out --delay 0", "--delay must be"),
        ("run --from lsl://bed --to lsl://out --kind ekg", "ekg"),
        ("demo --faults los=0.1", "'los' is not a fault"),
        ("demo --faults loss=2%", "loss must be a number from 0 to 0.5"),
        ("demo --faults drift=nan", "drift must be a number"),
        ("demo --faults seed=1,seed=2", "'seed' is repeated"),
        ("replay a.hea --to lsl://bed --faults burst=5", "loss=0.02,burst=10"),
        ("replay a.hea --to ipc://bed --allow a.key", "need --key"),
        ("replay a.hea --to ipc://bed --key a.key_secret", "--key needs --allow"),
        ("keys nowhere/bed", "cannot write nowhere/bed.key_secret"),
        ("keys nowhere/", "cannot name a key"),
        ("demo --seconds 0", "--seconds must be"),
    ],
)
def test_a_bad_command(refusal, command, cause):
    assert cause in refusal(*command.split())


def test_a_port_in_use(refusal, record):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        taken = f"tcp://127.0.0.1:{holder.getsockname()[1]}"
        assert f"{taken} is already in use" in refusal("replay", record, "--to", taken)
        assert f"{taken} is already in use" in refusal("run", "--from", "lsl://bed", "--to", taken)


def test_ipc_is_refused_where_pyzmq_lacks_it(refusal, record, monkeypatch):
    monkeypatch.setattr("zmq.has", lambda capability: capability != "ipc")
    assert "has no ipc://" in refusal("replay", record, "--to", f"ipc://{record.parent}/live")
    assert "such as tcp://" in refusal(
        "run", "--from", f"ipc://{record.parent}/live", "--to", record.with_suffix(".smd")
    )


@needs_ipc
def test_an_ipc_path_is_never_taken_from_its_owner(refusal, record, monkeypatch):
    monkeypatch.chdir(record.parent)
    assert "is not a socket" in refusal("replay", record, "--to", "ipc://bed.dat")
    assert record.with_suffix(".dat").is_file()
    with closing(open_output(parse_address("ipc://live", bind=True))):
        assert "already in use" in refusal("replay", record, "--to", "ipc://live")


def test_an_lsl_stream_that_is_not_there_is_answered_with_those_that_are(refusal):
    _outlet = lsl_outlet("bedside")
    message = refusal("run", "--from", "lsl://bedsde", "--to", "lsl://out", "--wait", 2)
    assert "no LSL stream is named 'bedsde'" in message
    assert "'bedside'" in message


def test_a_zeromq_stream_that_is_not_there(refusal, address):
    source = address("tcp")
    assert f"no raw samples have come from {source}" in refusal(
        "run", "--from", source, "--to", address("tcp"), "--wait", 0.2
    )


def test_two_lsl_streams_of_one_name_are_both_listed(refusal):
    _outlets = [lsl_outlet("twin", source=source) for source in ("left", "right")]
    message = refusal("run", "--from", "lsl://twin", "--to", "lsl://out")
    assert "'left'" in message
    assert "'right'" in message


def test_a_marker_stream(refusal):
    _outlet = lsl_outlet("cues", 0, "string")
    assert "markers" in refusal("run", "--from", "lsl://cues", "--to", "lsl://out")


def test_lsl_without_its_library(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    assert "PYLSL_LIB" in refusal("streams")


def test_streams_lists_what_lsl_sees(capsys):
    _outlet = lsl_outlet("ward\t7")
    assert main(["streams"]) == 0
    rows = [line.split()[:5] for line in capsys.readouterr().out.splitlines()]
    assert ["lsl://ward?7", "ECG", "3", "250", "Hz"] in rows
