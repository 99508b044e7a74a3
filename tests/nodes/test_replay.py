from threading import Event

import edfio
import numpy as np
import pytest
from formats.written import write_edf
from nodes.clients import PATIENCE, subscribe
from streamemd_nodes.events import End, Layout, Samples
from streamemd_nodes.sensors import replay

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
    command.interrupt()
    np.testing.assert_array_equal(raw.values[: 2 * len(samples)], np.tile(samples, (2, 1)))
    np.testing.assert_allclose(np.diff(raw.times), 1 / 250, atol=1e-6)
    command.finish()


def test_a_chosen_part_loops_with_its_markers_on_the_samples_clock(start, address, tmp_path):
    import pylsl

    path = write_edf(tmp_path / "a.edf", annotations=[(0.5, None, "before"), (1, None, "go"), (2.2, 0, "ü")])
    to, choice = address("lsl"), ["--channels", "II", "--start", 1, "--stop", 3]
    command = start("replay", path, "--to", to, "--speed", 20, "--loop", *choice)
    (found,) = pylsl.resolve_byprop("name", f"{to.removeprefix('lsl://')}-markers", 1, PATIENCE)
    inlet = pylsl.StreamInlet(found)
    inlet.open_stream(PATIENCE)
    raw = subscribe(to, ["raw"]).collect({"raw": 1000})["raw"]
    texts, times = zip(*(inlet.pull_sample(PATIENCE) for _ in range(4)), strict=True)
    command.interrupt()
    assert (found.type(), raw.channels, texts) == ("Markers", ["II"], (["go"], ["ü"]) * 2)
    np.testing.assert_array_equal(raw.values[:1000], np.tile(read(path).samples[250:750, 1:], (2, 1)))
    np.testing.assert_allclose(times, np.take(raw.times, [0, 300, 500, 800]), rtol=0, atol=1e-6)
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
    monkeypatch.setattr(replay, "local_clock", world.monotonic)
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
