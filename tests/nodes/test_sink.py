"""A sink with workers in other processes, over real sockets."""

import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from unittest.mock import Mock
from urllib.request import ProxyHandler, build_opener

import msgpack
import numpy as np
import psutil
import pytest
import zmq
from nodes.clients import PATIENCE
from nodes.systems import posix_only
from nodes.ward import BEDS, FS, message
from streamemd_nodes.events import Begin, Layout, Samples, Topic
from streamemd_nodes.node.node import Node
from streamemd_nodes.transports import open_output, open_source
from streamemd_nodes.transports.address import parse_address
from streamemd_nodes.transports.hold import HeldOutput
from streamemd_nodes.workers import cluster, link

import streamemd
from streamemd.pipeline.groups import Group


def lose_a_worker(ward, node, samples, kill):
    """Each of two workers has one stream. That of the killed one must return, with every sample counted."""
    with ward.sending_live(samples) as sent:
        ward.read_until(lambda: all(map(ward.runs, BEDS)))
        kill()
        killed = time.monotonic()
        ward.read_until(lambda: any(len(ward.runs(bed)) == 2 for bed in BEDS))
        assert time.monotonic() - killed < 15
    ward.read_until(lambda: all(map(ward.has_ended, BEDS)))
    spared, moved = sorted(BEDS, key=lambda bed: len(ward.runs(bed)))
    assert [row["received"] for row in ward.last_statuses(spared)] == sent
    before, after = ward.last_statuses(moved)
    assert before["received"] + after["received"] == sent[0]
    came_back = sum(len(block["data"]) // 4 for block in ward.of(f"{moved}/clean", "samples"))
    assert came_back + before["dropped"] + after["dropped"] == sent[0]
    assert before["dropped"] > 0
    assert f"{moved}: its worker was lost; {before['dropped']} samples dropped" in node.wait_for("dropped")


@posix_only
def test_local_workers_give_what_process_gives_and_flush_on_sigterm(start, address, ward, two_leads):
    port = address("tcp").rpartition(":")[2]
    node = start(
        "run", "--from", f"bind:{ward.source}", "--to", ward.output, "--workers", 2, "--metrics", port
    )
    ward.sensor.recv()
    ward.sensor.send_multipart([b"torn/raw/", b"\xc1"])
    for bed, lead in zip(BEDS, two_leads.T, strict=True):
        ward.sensor.send_multipart([f"{bed}/raw/".encode(), message(lead, 0, lossless=True)])
    ward.read_until(
        lambda: all([row["received"] for row in ward.last_statuses(bed)] == [3075] for bed in BEDS)
    )
    reports = len(ward.got["cot/status"])
    ward.read_until(lambda: len(ward.got["cot/status"]) > reports)
    page = build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/metrics").read().decode()
    for line in (
        'samples_received_total{stream="cot"} 3075.0',
        "workers 3.0",
        "refusals_total 1.0",
        "streams_refused 0.0",
    ):
        assert f"streamemd_{line}" in page
    if psutil.LINUX:
        assert not [
            part for part in psutil.Process(node.process.pid).memory_maps() if "llvmlite" in part.path
        ]
    workers = psutil.Process(node.process.pid).children()
    for process in (*workers, node.process):  # as a service manager may
        process.send_signal(signal.SIGTERM)
    ward.read_until(lambda: all(map(ward.has_ended, BEDS)))
    for bed, lead in zip(BEDS, two_leads.T, strict=True):
        clean = np.frombuffer(b"".join(block["data"] for block in ward.of(f"{bed}/clean", "samples")), "<f4")
        np.testing.assert_array_equal(clean, streamemd.process(lead, FS).clean.astype(np.float32))
        (row,) = ward.last_statuses(bed)
        assert (row["published"], row["pending"]) == (3075, 0)
        assert row["measured_delay"] > 0
    assert "bed: flushed; 3075 samples received, 3075 published" in node.finish()
    assert not any(worker.is_running() for worker in workers)


def test_a_killed_local_worker_is_replaced(start, ward, two_leads):
    node = start("run", "--from", f"bind:{ward.source}", "--to", ward.output, "--workers", 1)
    with ward.sending_live(two_leads[:, 0]):
        ward.read_until(lambda: ward.runs("bed"))
        for worker in psutil.Process(node.process.pid).children():  # the spare too
            worker.kill()
        ward.read_until(lambda: len(ward.runs("bed")) == 2)
    assert ward.last_statuses("bed")[0]["dropped"] > 0


@posix_only
def test_sensors_are_served_while_a_wide_streams_worker_is_stuck(start, ward, two_leads):
    def cpu_seconds():
        return np.array([sum(worker.cpu_times()[:2]) for worker in workers])

    def outputs(name):
        return len(ward.of(f"{name}/clean", "samples"))

    node = start("run", "--from", f"bind:{ward.source}", "--to", ward.output, "--workers", 1)
    lead, labels = two_leads[:, 0], [f"c{number}" for number in range(256)]
    with ward.sending_live(lead), ward.sensor.context.socket(zmq.XPUB) as cap:
        cap.rcvtimeo = 1000 * PATIENCE
        cap.connect(ward.source)
        cap.recv()
        workers = psutil.Process(node.process.pid).children()
        ward.read_until(lambda: all(map(outputs, BEDS)))
        before = cpu_seconds()
        cap.send_multipart([b"cap/raw/", message(np.repeat(lead, len(labels)), 0, channels=labels)])
        ward.read_until(lambda: outputs("cap"))
        stuck = workers[np.argmax(cpu_seconds() - before)]
        stuck.suspend()
        try:
            wanted = {bed: outputs(bed) + 2 for bed in BEDS}
            ward.read_until(lambda: all(outputs(bed) >= wanted[bed] for bed in BEDS))
        finally:
            stuck.kill()
    assert [len(ward.runs(bed)) for bed in BEDS] == [1, 1]


def test_a_worker_checks_the_settings_for_its_node(start, ward):
    node = start("run", "--from", f"bind:{ward.source}", "--to", ward.output, "--workers", 1, "--delay", 0.01)
    assert "error: delay for ecg must be" in node.finish(1)


@pytest.fixture(scope="module")
def dask():
    distributed = pytest.importorskip("distributed")
    on_loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **on_loopback) as made:
        yield made


def test_two_sinks_share_a_cluster_and_feed_one_subscriber(start, address, ward, two_leads, dask):
    sources, output = [ward.source, address("tcp")], address("tcp")
    ward.subscriber.bind(output)
    sinks = [
        start(
            "run",
            "--from",
            f"bind:{source}",
            "--to",
            f"connect:{output}",
            "--scheduler",
            dask.scheduler_address,
        )
        for source in sources
    ]
    with ward.sensor.context.socket(zmq.XPUB) as other:
        other.rcvtimeo = ward.sensor.rcvtimeo
        other.connect(sources[1])
        for sensor in (ward.sensor, other):
            sensor.recv()  # both sinks now hold both workers
        for sensor, bed, lead in zip((ward.sensor, other), BEDS, two_leads.T, strict=True):
            for body in (message(lead, 0, lossless=True), msgpack.packb({"v": 1, "type": "end"})):
                sensor.send_multipart([f"{bed}/raw/".encode(), body])
        ward.read_until(lambda: all(ward.of(f"{bed}/clean", "end") for bed in BEDS))
    for sink, bed, lead in zip(sinks, BEDS, two_leads.T, strict=True):
        clean = np.frombuffer(b"".join(block["data"] for block in ward.of(f"{bed}/clean", "samples")), "<f4")
        np.testing.assert_array_equal(clean, streamemd.process(lead, FS).clean.astype(np.float32))
        sink.interrupt()
        assert f"{bed}: ended; 3075 samples received, 3075 published" in sink.finish()


def test_streams_move_when_a_dask_worker_is_killed(start, ward, two_leads, dask):
    scheduler = dask.scheduler_address
    node = start("run", "--from", f"bind:{ward.source}", "--to", ward.output, "--scheduler", scheduler)
    lose_a_worker(ward, node, two_leads[:, 0], psutil.Process(dask.workers[0].pid).kill)
    node.interrupt()
    node.finish()


def test_a_scheduler_that_comes_back_is_found_again(monkeypatch):
    gone, back = Mock(status="closed"), Mock(status="running", nthreads=lambda: {"tcp://worker": 1})
    monkeypatch.setattr(cluster, "connect", {"tcp://scheduler": back}.get)
    tasks = cluster._Tasks(gone, "tcp://scheduler")
    tasks.update(Mock())
    assert tasks.futures == {"tcp://worker": back.submit.return_value}


def test_a_worker_without_the_key_cannot_join(monkeypatch):
    monkeypatch.setattr(link, "_ORPHANED_SECONDS", 0.5)
    monkeypatch.setattr(link, "_HELLO_SECONDS", 0.5)
    with ThreadPoolExecutor(2) as threads, closing(link.Link("127.0.0.1", [{"kind": "ecg"}])) as pool:
        stranger = threads.submit(link.serve, pool.endpoint, zmq.curve_keypair()[0].decode())
        threads.submit(link.serve, pool.endpoint, pool.key)
        deadline = time.monotonic() + PATIENCE
        while not (stranger.done() and pool.workers) and time.monotonic() < deadline:
            pool.wait(0.05)
        assert stranger.done()
        assert len(pool.workers) == 1


def test_a_subscriber_that_never_reads_stalls_no_one(address):
    endpoint, topic, layout = address("tcp"), Topic("bed", "clean"), Layout(FS, ("II",), ("",))
    with zmq.Context() as context, context.socket(zmq.SUB) as stuck, context.socket(zmq.SUB) as keen:
        output = HeldOutput(open_output(parse_address(endpoint, bind=True)))
        for socket, prefix in ((stuck, b"bed/"), (keen, b"cot/")):
            socket.rcvhwm, socket.rcvbuf, socket.rcvtimeo = 1, 4096, 1000 * PATIENCE
            socket.subscribe(prefix)
            socket.connect(endpoint)
        for one in (topic, Topic("cot", "clean")):
            output.send(Begin(one, "run", layout))
            output.send(Samples(one, "run", layout, 0, np.zeros((1, 1)), None))
        while output.is_holding:
            output.release_due()
        for index in range(10_000):
            output.send(Samples(topic, "run", layout, index, np.zeros((1000, 1)), None))
        output.send(Samples(Topic("cot", "clean"), "run", layout, 1, np.zeros((1, 1)), None))
        assert [msgpack.unpackb(keen.recv_multipart()[1])["index"] for _ in range(2)] == [0, 1]
        stuck.close(0)
        output.close()


def test_status_is_an_lsl_stream_too(address, ward, two_leads):
    import pylsl

    name, stop = address("lsl"), threading.Event()
    with ExitStack() as stack:
        source = stack.enter_context(closing(open_source(parse_address(ward.source, bind=True))))
        output = stack.enter_context(closing(HeldOutput(open_output(parse_address(name, bind=True)))))
        thread = stack.enter_context(ThreadPoolExecutor(1))
        stack.callback(stop.set)
        thread.submit(Node(source, [output], [Group("ecg")], lambda line: None, sink=True).run, stop)
        ward.sensor.recv()
        ward.sensor.send_multipart([b"bed/raw/", message(two_leads[:200, 0], 0)])
        (found,) = pylsl.resolve_byprop("name", f"{name.removeprefix('lsl://')}-status", 1, PATIENCE)
        inlet = pylsl.StreamInlet(found)
        row = dict(
            zip(inlet.info(PATIENCE).get_channel_labels(), inlet.pull_sample(PATIENCE)[0], strict=True)
        )
        inlet.close_stream()
    assert (row["received"], row["pending"], row["delay"], row["ensemble"]) == (200, 200, 1.5, 16)
    assert 0 <= row["load"] <= 1
