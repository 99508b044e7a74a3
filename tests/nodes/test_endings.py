"""However a command is ended, it keeps what it can and its exit status tells the truth."""

import errno
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

import msgpack
import numpy as np
import psutil
import pytest
import zmq
from nodes.clients import PATIENCE
from nodes.systems import posix_only
from streamemd_nodes.batch import runners
from streamemd_nodes.cli import main
from streamemd_nodes.interrupts import STOP_SIGNALS, stop_on_interrupt
from streamemd_nodes.workers import local

import streamemd


@pytest.fixture
def sensor(address):
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.linger, socket.rcvtimeo = 0, 2000 * PATIENCE
        socket.bind(address("tcp"))
        yield socket


def send(sensor, samples):
    sensor.recv()  # the node's subscription
    header = {"v": 1, "type": "samples", "index": 0, "fs": 250, "channels": ["a", "b"], "dtype": "<f8"}
    sensor.send_multipart([b"bed/raw/", msgpack.packb(header | {"data": samples.tobytes()})])


@posix_only
def test_a_closed_terminal_flushes_though_every_process_is_signalled(sensor, two_leads, tmp_path):
    log, (screen, terminal) = tmp_path / "log.smd", os.openpty()
    flags = ["--from", sensor.last_endpoint.decode(), "--to", log, "--workers", "1"]
    inherited = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests themselves may run under nohup
    with subprocess.Popen([sys.executable, "-m", "streamemd_nodes", "run", *flags], stderr=terminal) as node:
        signal.signal(signal.SIGHUP, inherited)
        os.close(terminal)
        try:
            send(sensor, two_leads)
            with open(screen, "rb") as lines:
                assert any(b"receiving" in line for line in lines)
            (worker,) = psutil.Process(node.pid).children()
            for number in STOP_SIGNALS:
                worker.send_signal(number)
            node.send_signal(signal.SIGHUP)
            assert node.wait(PATIENCE) == 0
        finally:
            node.kill()
    clean = streamemd.process(two_leads, 250).clean.astype(np.float32)
    np.testing.assert_array_equal(streamemd.read(log, stream="bed/clean").samples, clean)


@posix_only
@pytest.mark.parametrize("nohup", [False, True])
def test_a_second_hang_up_does_not_insist_and_nohup_is_obeyed(nohup):
    stop, before = (
        threading.Event(),
        signal.signal(signal.SIGHUP, signal.SIG_IGN if nohup else signal.SIG_DFL),
    )
    try:
        with stop_on_interrupt(stop):
            assert (signal.getsignal(signal.SIGHUP) == signal.SIG_IGN) == nohup
            signal.raise_signal(signal.SIGHUP)
            assert nohup or stop.wait(PATIENCE)
            with suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGHUP)
                return
            pytest.fail("it insisted")
    finally:
        signal.signal(signal.SIGHUP, before)


@posix_only
def test_ctrl_c_does_not_reach_a_worker_that_is_starting(monkeypatch, capfd):
    class Interrupted(local._Process):
        def __init__(self, link):
            super().__init__(link)
            self.send_signal(signal.SIGINT)

    monkeypatch.setattr(local, "_Process", Interrupted)
    with local.local_workers(1, [{"kind": "generic"}]) as pool:
        assert len(pool.workers) == 1
    assert not capfd.readouterr().err


@posix_only
def test_ctrl_c_does_not_reach_batch_workers(monkeypatch, tmp_path, two_leads, capfd):
    class Interrupted(runners._Worker):
        def give(self, job):
            os.kill(self._process.pid, signal.SIGINT)
            super().give(job)

    monkeypatch.setattr(runners, "_Worker", Interrupted)
    for name in "ab":
        np.save(tmp_path / name, two_leads[:100])
    flags = ["--fs", "250", "--kind", "generic", "--jobs", "2", "--out", str(tmp_path / "out")]
    assert main(["process", str(tmp_path), *flags]) == 0
    assert "2 written" in capfd.readouterr().err


def test_a_recording_that_ends_on_a_full_disk_is_an_error(sensor, two_leads, tmp_path, monkeypatch, capsys):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def play():
        send(sensor, two_leads[:500])
        sensor.send_multipart([b"bed/raw/", msgpack.packb({"v": 1, "type": "end"})])

    monkeypatch.setattr(os, "fsync", full)
    (player := threading.Thread(target=play)).start()
    code = main(["run", "--from", sensor.last_endpoint.decode(), "--to", str(tmp_path / "a.smd"), "--once"])
    player.join(PATIENCE)
    assert code == 1
    assert "a.smd lacks the end of the recording: No space left" in capsys.readouterr().err
