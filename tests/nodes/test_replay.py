import signal
from threading import Event

import edfio
import numpy as np
import pytest
from nodes.clients import subscribe
from streamemd_nodes import replay
from streamemd_nodes.events import End, Layout, Samples

from streamemd.formats import read


@pytest.mark.parametrize("transport", ["lsl", "tcp"])
def test_replay_waits_for_a_subscriber_and_sends_every_bit(start, address, tmp_path, two_leads, transport):
    path, to = tmp_path / "night.edf", address(transport)
    lead = edfio.EdfSignal(np.tile(two_leads[:3000, 0], 20), 250, label="ECG", physical_dimension="mV")
    edfio.Edf([lead]).write(path)
    command = start("replay", path, "--to", to, "--speed", 0)
    command.wait_for("Waiting for a subscriber")
    raw = subscribe(to, ["raw"]).collect({"raw": 60_000})["raw"]
    np.testing.assert_array_equal(raw.values, read(path).samples)
    assert (raw.fs, raw.channels, raw.units) == (250, ["ECG"], ["mV"])
    command.finish()


def test_a_loop_is_one_stream_that_ctrl_c_ends(start, address, record):
    to = address("lsl")
    command = start("replay", record, "--to", to, "--loop", "--speed", 50)
    samples = read(record).samples
    raw = subscribe(to, ["raw"]).collect({"raw": 2 * len(samples)})["raw"]
    command.process.send_signal(signal.SIGINT)
    np.testing.assert_array_equal(raw.values[: 2 * len(samples)], np.tile(samples, (2, 1)))
    np.testing.assert_allclose(np.diff(raw.times), 1 / 250, atol=1e-6)
    command.finish()


class SlowWorld:
    """A clock, a flag and an output in which every wait and every send overruns."""

    def __init__(self):
        self.now, self.sent = 100.0, []

    def monotonic(self):
        return self.now

    def wait(self, seconds):
        self.now += seconds + 0.003
        return False

    def send(self, event):
        self.sent.append((self.now, event))
        self.now += 0.002

    def has_subscriber(self, topic):
        return True


@pytest.mark.parametrize("speed", [0.5, 1, 10])
def test_the_pace_does_not_drift(monkeypatch, speed):
    world = SlowWorld()
    monkeypatch.setattr(replay, "time", world)
    replay.play([np.zeros((36_000, 1))], "bed", Layout(360, ("a",), ("",)), world, world, speed)
    blocks = [(when, event) for when, event in world.sent if isinstance(event, Samples)]
    began = blocks[0][1].times[0]
    lateness = [when - began - (block.times[-1] - began) / speed for when, block in blocks]
    assert 0 <= min(lateness) <= max(lateness) < 0.01
    assert isinstance(world.sent[-1][1], End)


def test_a_stop_ends_the_wait_for_a_subscriber():
    world, stop = SlowWorld(), Event()
    world.has_subscriber = lambda topic: False
    stop.set()
    assert replay.play([np.zeros((9, 1))], "bed", Layout(360, ("a",), ("",)), world, stop) == 0
