"""Replay, node and client in three processes, over real sockets."""

import re
import signal
from pathlib import Path

import msgpack
import numpy as np
import pytest
import wfdb
import zmq
from nodes.clients import PATIENCE, SIGNALS, receive_and_compare, subscribe
from nodes.systems import posix_only

import streamemd

CONFIGS = Path(__file__).parents[2] / "configs"


def replay_through_a_node(start, path, source, output):
    recording = streamemd.read(path)
    expected = streamemd.process(recording.samples, recording.fs, kind="ecg")
    replay = start("replay", path, "--to", source, "--speed", 50)
    node = start("run", "--from", source, "--to", output, "--kind", "ecg", "--once")
    node.wait_for("receiving")  # the client is late on purpose, and must still get the first sample
    got = receive_and_compare(subscribe(output), expected)
    count = len(recording.samples)
    assert f"Sent {count} samples" in replay.finish()
    assert f"{count} samples received, {count} published" in node.finish()
    for name in SIGNALS:
        assert got[name].fs == recording.fs
        assert (got[name].channels, got[name].units) == (list(recording.channels), list(recording.units))
        np.testing.assert_allclose(np.diff(got[name].times), 1 / recording.fs, atol=1e-6)


@pytest.mark.parametrize(("into", "out_of"), [("lsl", "lsl"), ("tcp", "tcp"), ("tcp", "lsl"), ("lsl", "tcp")])
def test_a_client_gets_what_process_gives(start, address, record, into, out_of):
    replay_through_a_node(start, record, address(into), address(out_of))


@pytest.mark.parametrize("transport", ["lsl", "tcp"])
def test_the_same_on_a_real_recording(start, address, data, tmp_path, transport):
    excerpt = wfdb.rdrecord(str(data / "mitdb" / "100"), sampto=60 * 360, physical=False)
    excerpt.wrsamp(write_dir=str(tmp_path))
    replay_through_a_node(start, tmp_path / "100.hea", address(transport), address(transport))


def test_an_lsl_devices_stamps_pass_through_to_every_output(start, address, two_leads, lsl_on_loopback):
    import pylsl

    samples = np.round(1000 * two_leads).astype(np.int16)
    stamps = 5000 + np.arange(len(samples)) / 250 + np.random.default_rng(0).uniform(0, 0.002, len(samples))
    source, lsl, tcp = address("lsl"), address("lsl"), address("tcp")
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(source.removeprefix("lsl://"), "ECG", 2, 250, "int16"))
    assert outlet.get_info().session_id() == lsl_on_loopback  # so liblsl took the loopback settings
    node = start("run", "--from", source, "--to", lsl, "--to", tcp, "--once")
    clients = subscribe(lsl), subscribe(tcp)  # the outputs exist before any sample does
    outlet.push_chunk(samples, stamps.tolist())
    while "quality -" in node.wait_for("| quality"):  # the samples have not arrived yet
        pass
    del outlet
    expected = streamemd.process(samples, 250)
    by_lsl, by_zmq = (receive_and_compare(client, expected) for client in clients)
    assert by_lsl["clean"].channels == ["ch1", "ch2"]
    np.testing.assert_array_equal(by_lsl["clean"].times, stamps)
    np.testing.assert_array_equal(by_lsl["beats"].times, stamps[expected.beats["r"]])
    assert by_zmq["clean"].times[0] == stamps[0]
    assert [row["reason"] for row in by_zmq["quality"].values] == list(expected.quality["reason"])
    node.finish()


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_flushes(start, address, two_leads, number):
    source, output = address("tcp"), address("tcp")
    with zmq.Context() as context, context.socket(zmq.XPUB) as sensor:
        sensor.bind(source)
        node = start("run", "--from", source, "--to", output)
        client = subscribe(output)
        assert sensor.poll(2000 * PATIENCE)
        message = {"v": 1, "type": "samples", "index": 0, "fs": 250, "channels": ["a", "b"], "dtype": "<f8"}
        sensor.send_multipart([b"bed/raw/", msgpack.packb(message | {"data": two_leads.tobytes()})])
        status = node.wait_for(" | ")
        node.process.send_signal(number)
        receive_and_compare(client, streamemd.process(two_leads, 250))
    assert re.match(
        r"bed \| rate \d+ Hz \| load \d+% \| delay [\d.]+ s \| heart rate \d+ \| quality [\d.]+", status
    )
    assert "bed: flushed" in node.finish()


@pytest.mark.parametrize("config", sorted(CONFIGS.glob("ecg_*.toml")), ids=lambda path: path.stem)
def test_each_shipped_config_serves_one_replay_after_another(start, address, record, tmp_path, config):
    ports = {f"tcp://127.0.0.1:{port}": address("tcp") for port in (5556, 5557)}
    text = re.sub("|".join(ports), lambda match: ports[match[0]], config.read_text())
    (tmp_path / config.name).write_text(text)
    suggested = re.search(r"streamemd replay RECORD.hea (.*)", text)[1].split()
    node = start("run", tmp_path / config.name)
    for _ in range(2):
        start("replay", record, *suggested, "--speed", 0).finish()
        assert "3075 samples received, 3075 published" in node.wait_for("ended")
    node.interrupt()
    node.finish()


def test_the_demo_cleans_its_sensor(start):
    output = start("demo", "--seconds", 4, "--no-monitor").finish()
    assert "Sent 2000 samples (4.0 s); 2000 came back cleaned." in output
    assert output.index("receiving") < output.index("load")
    before, after = map(int, re.search(r"(\d+) uV in, (\d+) uV out", output).groups())
    assert after < before


def test_the_demo_runs_until_ctrl_c_and_loses_nothing(start):
    demo = start("demo")
    demo.wait_for("load")
    demo.interrupt()
    sent, back = re.search(r"Sent (\d+) samples .*; (\d+) came back", demo.finish()).groups()
    assert int(sent) == int(back) > 0
