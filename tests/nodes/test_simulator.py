import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from threading import Event

import numpy as np
import pytest
from streamemd_nodes.cli import main
from streamemd_nodes.events import End, Layout, Rows, Samples, Topic
from streamemd_nodes.sensors.ecg import EcgSensor
from streamemd_nodes.sensors.marking import Marks
from streamemd_nodes.sensors.replay import play
from streamemd_nodes.sensors.simulator import Simulator
from streamemd_nodes.transports import open_source
from streamemd_nodes.transports.address import parse_address

EVERYTHING = "loss=0.05,burst=3,reorder=0.1,duplicate=0.05,bunch=0.2,drift=100,restart=5.01,lead-off=4"


class Wire(list):
    """An output that keeps everything, and a flag that never waits."""

    send = list.append

    def has_subscriber(self, topic):
        return True

    def wait(self, seconds):
        return False


def simulate(faults, seconds=20, speed=math.inf, signal=None, fs=250):
    """Unless a signal is given, each sample's value is its number."""
    signal = np.arange(seconds * fs, dtype=float)[:, None] * [1, 1] if signal is None else signal
    wire, simulator = Wire(), Simulator.parse(faults)
    layout = Layout(fs, ("a", "b")[: signal.shape[1]], ("", "")[: signal.shape[1]])
    assert play([signal], "bed", layout, wire, wire, speed, simulator=simulator) == len(signal)
    assert (type(wire[-1]), wire[-1].run) == (End, wire[-2].run)
    return wire[1:-1], simulator


def test_a_seed_gives_the_same_damage_at_any_speed():
    def damage(seed, speed):
        blocks, _ = simulate(f"{EVERYTHING},seed={seed}", speed=speed)
        assert {block.lossless for block in blocks} == {speed != 1}
        return [(block.index, block.seq, block.data.tolist()) for block in blocks]

    assert damage(1, 1) == damage(1, 0.5) == damage(1, math.inf) != damage(2, 1)


def test_the_counts_add_up():
    blocks, simulator = simulate(EVERYTHING)
    times = np.concatenate([block.times for block in blocks])
    assert len(set(times)) == simulator.sent == 5000 - simulator.lost
    assert len(times) == simulator.sent + simulator.duplicated
    assert len(list(itertools.groupby(block.run for block in blocks))) == 1 + simulator.restarts == 4


@pytest.mark.parametrize(("faults", "length"), [("loss=0.1", 1 / 0.9), ("loss=0.1,burst=5", 5)])
def test_losses_have_their_share_and_length(faults, length):
    blocks, simulator = simulate(faults, seconds=400)
    gaps = np.diff([block.seq for block in blocks]) - 1
    assert simulator.lost / simulator.played == pytest.approx(0.1, rel=0.15)
    assert gaps[gaps > 0].mean() == pytest.approx(length, rel=0.15)


def test_reordering_is_bounded_and_loses_nothing():
    order = np.array([block.seq for block in simulate("reorder=0.2")[0]])
    assert sorted(order) == list(range(1000))
    assert (np.maximum.accumulate(order) - order).max() == 3


def test_bunches_leave_together():
    blocks, simulator = simulate("seed=0", seconds=1)[0], Simulator.parse("bunch=0.1")
    assert [simulator.played for _ in simulator.damage(blocks)][:10] == [25] * 5 + [50] * 5


def test_drift_shows_in_the_stamps_and_not_in_the_rate():
    first, *_, last = simulate("drift=1000")[0]
    assert last.index / (last.times[0] - first.times[0]) == pytest.approx(250.25)
    assert last.layout.fs == 250


def test_a_restart_loses_a_second_and_counts_from_zero():
    runs = [list(run) for _, run in itertools.groupby(simulate("restart=8.012")[0], lambda block: block.run)]
    assert [(run[0].index, run[0].seq) for run in runs] == [(0, 0)] * 3
    assert [(run[0].data[0, 0], run[-1].data[-1, 0]) for run in runs] == [
        (0, 1752),
        (2003, 3755),
        (4006, 4999),
    ]


def test_a_lead_that_is_off_is_flat_while_the_other_carries_on():
    data = np.concatenate([block.data for block in simulate("lead-off=10")[0]])
    assert sorted(np.ptp(data[2000:2500], axis=0)) == [0, 499]
    np.testing.assert_array_equal(data[2500:4500].T, [range(2500, 4500)] * 2)


def test_the_demo_finds_its_place_in_the_truth_after_a_restart():
    sensor = EcgSensor()
    blocks, simulator = simulate("restart=4,loss=0.1,drift=500", signal=sensor.truth[:5000], fs=500)
    marks = Marks(sensor, simulator)
    beat = sensor.beats[sensor.beats > 4000][0]
    marks.note(Rows(Topic("demo", "beats"), blocks[-1].run, [{"r": beat - 4000}]))
    for b in blocks:
        marks.note(Samples(Topic("demo", "clean"), b.run, b.layout, b.index, b.data, b.times))
    assert " 0 uV out" in marks.summary(5000)
    assert "Beats: 1 of" in marks.summary(5000)


def test_replay_sends_its_faults_over_a_socket(address, record, capsys):
    to, stop = address("tcp"), Event()

    def receive():
        with closing(open_source(parse_address(to, bind=False))) as source:
            events = []
            while not (events and isinstance(events[-1], End)) and not stop.is_set():
                events += filter(None, [source.read(0.1)])
            return events[:-1]

    with ThreadPoolExecutor() as pool:
        receiving = pool.submit(receive)
        try:
            assert main(["replay", str(record), "--to", to, "--speed", "0", "--faults", EVERYTHING]) == 0
            blocks = receiving.result(60)
        finally:
            stop.set()
    expected, simulator = simulate(EVERYTHING, signal=np.zeros((3075, 2)))
    assert [(block.index, block.seq) for block in blocks] == [(block.index, block.seq) for block in expected]
    assert simulator.summary() in capsys.readouterr().err
