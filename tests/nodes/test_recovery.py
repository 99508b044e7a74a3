"""Faulty sensors and a node, over real sockets."""

import logging
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import msgpack
import numpy as np
import pytest
import zmq
from nodes.clients import PATIENCE, subscribe
from streamemd_nodes.events import STATUS, Begin, End, Layout, Rows, Samples
from streamemd_nodes.node.node import Node
from streamemd_nodes.sensors.replay import play
from streamemd_nodes.transports import open_output, open_source
from streamemd_nodes.transports.address import parse_address
from streamemd_nodes.transports.hold import HeldOutput
from streamemd_nodes.transports.lsl import source as lsl_source
from streamemd_nodes.workers.warming import compile_kernels

import streamemd
from streamemd.base.errors import StreamemdError
from streamemd.pipeline.groups import Group

FS = 250


class Witness:
    """An output that the test can wait on."""

    def __init__(self):
        self.events, self._changed = [], threading.Condition()

    def send(self, event):
        with self._changed:
            self.events.append(event)
            self._changed.notify_all()

    def has_subscriber(self, topic):
        return True

    def tend(self):
        pass

    def of(self, kind, product):
        return [event for event in self.events if isinstance(event, kind) and event.topic.product == product]

    def wait(self, holds):
        with self._changed:
            assert self._changed.wait_for(holds, PATIENCE)

    def counts(self, run=0):
        """The counts that are not zero, once that run has ended."""
        self.wait(lambda: len(self.of(End, STATUS)) > run)
        name = self.of(End, STATUS)[run].run
        row = [event for event in self.of(Rows, STATUS) if event.run == name][-1].rows[0]
        names = ("received", "published", "bridged", "blank", "skipped", "repeated", "dropped", "pending")
        return {name: row[name] for name in names if row[name]}

    def wait_until_received(self, count):
        self.wait(lambda: any(event.rows[0]["received"] == count for event in self.of(Rows, STATUS)))

    def clean(self):
        return np.concatenate([block.data for block in self.of(Samples, "clean")])


@pytest.fixture
def node():
    """Starts a node in a thread."""
    compile_kernels("ecg")
    with ExitStack() as stack:

        def run(source, *outputs):
            witness, stop = Witness(), threading.Event()
            opened = stack.enter_context(closing(open_source(parse_address(source, bind=False))))
            held = [
                stack.enter_context(closing(HeldOutput(open_output(parse_address(to, bind=True)))))
                for to in outputs
            ]
            one = Node(opened, [*held, HeldOutput(witness)], [Group("ecg")], lambda line: None)
            stack.callback(stack.enter_context(ThreadPoolExecutor(1)).submit(one.run, stop).result)
            stack.callback(stop.set)
            return witness

        yield run


@pytest.fixture
def sensor():
    """Binds an address, waits for the node, and gives a function that sends a message."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.linger = socket.sndhwm = 0

        def send(samples=None, **keys):
            message = {"v": 1, "type": "end"}
            if samples is not None:
                message |= {"type": "samples", "fs": FS, "dtype": "<f8", "data": samples.tobytes()}
                message["channels"] = ["a", "b"][: samples.shape[1]]
            socket.send_multipart([b"bed/raw/", msgpack.packb(message | keys)])

        def bind(address):
            socket.bind(address)
            assert socket.poll(1000 * PATIENCE)
            return send

        yield bind


def outlet(address, channels=1, fs=FS, form="double64", source_id=""):
    import pylsl

    return pylsl.StreamOutlet(
        pylsl.StreamInfo(address.removeprefix("lsl://"), "ECG", channels, fs, form, source_id)
    )


def test_a_bad_link_is_accounted_for(node, sensor, address, two_leads):
    source, lead = address("tcp"), two_leads[:, :1]
    witness = node(source)  # before its sensor
    send = sensor(source)
    order = [0, 1, 3, 2, 2, *range(4, 30), *range(31, 50), 30, *range(54, 123)]
    for number in order:
        send(lead[25 * number : 25 * number + 25], index=25 * number, run=1, lossless=True)
    send(lead[:50], index=10_000, run=1, lossless=True)
    send()
    faults = {"bridged": 25, "blank": 100, "skipped": 10_000 - 3075, "repeated": 50}
    assert witness.counts() == {"received": 25 * len(order) + 50, "published": 3075 + 50, **faults}
    holed = lead.copy()
    holed[750:775] = holed[1250:1350] = np.nan
    np.testing.assert_array_equal(witness.clean()[:3075], streamemd.process(holed, FS).clean)


def test_a_packet_does_not_wait_for_ever_behind_a_lost_one(node, sensor, address, two_leads):
    source = address("tcp")
    witness, send = node(source), sensor(source)
    send(two_leads[:370], index=0)
    send(two_leads[375:380], index=375)  # completes the first window
    witness.wait(lambda: witness.of(Samples, "clean"))
    assert not witness.of(End, "clean")
    send()
    assert witness.counts() == {"received": 375, "bridged": 5, "published": 380}


@pytest.mark.parametrize("clock", [time.time, lambda: 12.0], ids=["unix", "its own"])
def test_lsl_outputs_are_on_the_local_clock(node, sensor, address, two_leads, clock):
    import pylsl

    source, output = address("tcp"), address("lsl")
    witness, send = node(source, output), sensor(source)
    before, first = pylsl.local_clock(), clock() - 749 / FS
    send(two_leads[:750], index=0, time=first)
    send()
    assert witness.counts() == {"received": 750, "published": 750}
    after = pylsl.local_clock()
    marks = [row["r"] for event in witness.of(Rows, "beats") for row in event.rows]
    got = subscribe(output, ("clean", "beats")).collect({"clean": 750, "beats": len(marks)})
    times = np.array(got["clean"].times)
    assert before <= times[-1] <= after
    np.testing.assert_allclose(np.diff(times), 1 / FS, atol=1e-6)
    np.testing.assert_allclose(got["beats"].times, times[marks], rtol=0, atol=1e-6)
    assert witness.of(Samples, "clean")[0].times[0] == first  # what ZeroMQ would carry


def test_a_sensor_that_comes_back_changed_gets_new_outlets(node, sensor, address, two_leads):
    source, output = address("tcp"), address("lsl")
    witness, send = node(source, output), sensor(source)
    for run, (fs, channels) in enumerate([(250, 1), (500, 1), (500, 2)]):
        send(two_leads[:400, :channels], index=0, fs=fs)
        send()
        assert witness.counts(run) == {"received": 400, "published": 400}
        clean = subscribe(output, ("clean",)).collect({"clean": 400})["clean"]
        assert (clean.fs, np.shape(clean.values)) == (fs, (400, channels))


def test_an_lsl_device_that_is_late_loses_samples_and_comes_back_changed(node, address, two_leads, caplog):
    caplog.set_level(logging.INFO)
    source, lead = address("lsl"), two_leads[:3072, :1]
    witness = node(source)
    device = outlet(source)
    assert device.wait_for_consumers(PATIENCE)
    stamps = np.repeat(time.time() + np.arange(11, 3072, 12) / FS, 12)  # bunched, and on the Unix clock
    lost = np.r_[1200:1224, 2040:2160]
    device.push_chunk(np.delete(lead, lost, axis=0), np.delete(stamps, lost).tolist())
    witness.wait_until_received(3072 - 144)
    del device
    assert witness.counts() == {"received": 3072 - 144, "bridged": 24, "blank": 120, "published": 3072}
    holed = lead.copy()
    holed[lost] = np.nan
    np.testing.assert_array_equal(witness.clean(), streamemd.process(holed, FS).clean)

    device = outlet(source, 2, 500)
    assert device.wait_for_consumers(PATIENCE)
    device.push_chunk(two_leads[:500])
    witness.wait_until_received(500)
    del device
    assert witness.counts(1) == {"received": 500, "published": 500}
    assert "receiving ch1, ch2 at 500 Hz" in caplog.text


def test_a_fast_lsl_replay_is_lossless_and_has_no_gaps(address, two_leads):
    place, stop, blocks = parse_address(address("lsl"), bind=False), threading.Event(), []
    with closing(open_source(place)) as source, closing(open_output(place, lossless_until=stop)) as output:
        source.read(0)
        play([two_leads], "bed", Layout(FS, ("a", "b"), ("", "")), output, stop, speed=100)
        assert isinstance(source.read(PATIENCE), Begin)
        while sum(len(block.data) for block in blocks) < len(two_leads):
            blocks.append(source.read(PATIENCE))
    assert blocks[-1].lossless
    assert blocks[-1].index + len(blocks[-1].data) == len(two_leads)


def test_a_remote_sender_that_hangs_gives_way_to_its_successor(address, monkeypatch):
    name, look = address("lsl"), lsl_source.visible_streams
    monkeypatch.setattr(lsl_source, "_SILENCE_SECONDS", 0.1)
    monkeypatch.setattr(socket, "gethostname", lambda: "elsewhere")
    hung = outlet(name, source_id="hung")
    with closing(open_source(parse_address(name, bind=False))) as source:
        assert source.read(PATIENCE).run == hung.get_info().uid()
        hung.push_sample([1.0], 50.0)
        assert source.read(PATIENCE).times[0] == pytest.approx(50.0, abs=0.05)
        monkeypatch.setattr(
            lsl_source,
            "visible_streams",
            lambda wait: [one for one in look(wait) if one.source_id() != "hung"],
        )
        successor = outlet(name, source_id="successor")
        assert isinstance(source.read(PATIENCE), End)
        assert source.read(PATIENCE).run == successor.get_info().uid()


@pytest.mark.parametrize(
    ("outlets", "message"),
    [
        ([{"source_id": "left"}, {"source_id": "right"}], "2 LSL streams(?=.*'left')(?=.*'right')"),
        ([{"fs": 0, "form": "string"}], "carries markers"),
    ],
)
def test_an_ambiguous_name_and_a_marker_stream_are_refused(address, outlets, message):
    name = address("lsl")
    opened = [outlet(name, **options) for options in outlets]
    with (
        closing(open_source(parse_address(name, bind=False))) as source,
        pytest.raises(StreamemdError, match=message),
    ):
        source.read(PATIENCE)
    assert not any(one.have_consumers() for one in opened)
