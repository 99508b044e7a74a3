from contextlib import closing
from threading import Event as Flag

import msgpack
import numpy as np
import pytest
import zmq
from nodes.systems import posix_only
from streamemd_nodes.events import RAW, End, Layout, Samples, Topic
from streamemd_nodes.node.node import Node
from streamemd_nodes.transports.hold import HeldOutput
from streamemd_nodes.transports.recorder import RecordedSource, Recorder

from streamemd import StreamemdError, process, read
from streamemd.formats import log_records
from streamemd.pipeline.groups import Group

LAYOUT = Layout(250.0, ("II", "V1"), ("mV", "mV"))
TOPIC = Topic("bed", RAW)


def packet(x, at, run="a", size=25):
    return Samples(TOPIC, run, LAYOUT, at, x[at : at + size], None, lossless=True)


class Scripted:
    def __init__(self, events):
        self._events = iter(events)

    def read(self, timeout):
        return next(self._events, None)

    def explain_absence(self):
        return ""

    def close(self):
        pass


def record_events(path, events):
    with closing(Recorder(path)) as recorder:
        for event in events:
            recorder.send(event)


def test_replaying_a_recorded_input_reproduces_the_recorded_output(tmp_path, two_leads, start, address):
    x, first, second = np.tile(two_leads, (2, 1)), tmp_path / "first.smd", tmp_path / "second.smd"
    starts = [at for at in range(0, len(x), 25) if at != 500 and not 2000 <= at < 3500]
    starts[30:33] = starts[31], starts[30], starts[32], starts[32]
    with closing(Recorder(first)) as recorder:
        source = RecordedSource(Scripted([*(packet(x, at) for at in starts), End(TOPIC, "a")]), [recorder])
        Node(source, [HeldOutput(recorder)], [Group("ecg")], lambda _: None).run(Flag(), once=True)

    recorded = read(first)
    assert (recorded.fs, recorded.channels, recorded.units) == (250, ["II", "V1"], ["mV", "mV"])
    assert recorded.gaps == [(500, 525), (2000, 3500)]
    assert np.array_equal(recorded.samples[3500:], x[3500:])

    link = address("tcp")
    node = start("run", "--from", link, "--to", second, "--once")
    start("replay", first, "--to", link, "--name", "bed", "--speed", 0).finish()
    node.finish()
    for product in ("clean", "qrs", "p_wave"):
        was, now = (read(path, stream=f"bed/{product}") for path in (first, second))
        assert was.samples.tobytes() == now.samples.tobytes()
        assert was.annotations == now.annotations != []
    assert np.array_equal(was.samples[3500:], process(x[3500:], 250).p_wave.astype(np.float32))


def test_a_log_cut_anywhere_gives_all_its_whole_records_and_can_be_added_to(tmp_path, two_leads):
    path = tmp_path / "log.smd"
    record_events(path, [packet(two_leads, at) for at in (0, 25, 50)])
    content, last = path.read_bytes(), list(log_records.records(path))[-1].at
    for cut in range(last, len(content), 7):
        path.write_bytes(content[:cut])
        assert np.array_equal(read(path).samples, two_leads[:50])
    record_events(path, [packet(two_leads, 0, run="b")])
    with pytest.warns(UserWarning, match="1 damaged.*left out bed/raw/2"):
        assert len(read(path).samples) == 50
    with pytest.warns(UserWarning, match="1 damaged"):
        assert np.array_equal(read(path, stream="bed/raw/2").samples, two_leads[:25])


def test_after_kill_9_all_but_the_last_second_is_there(tmp_path, record, start, address):
    link, out, path = address("tcp"), address("tcp"), tmp_path / "log.smd"
    node = start("run", "--from", link, "--to", out, "--to", path)
    start("replay", record, "--to", link)
    with zmq.Context() as context, context.socket(zmq.SUB) as client:
        client.rcvtimeo, client.linger = 120_000, 0
        client.connect(out)
        client.subscribe(b"bed/clean/")
        while (published := msgpack.unpackb(client.recv_multipart()[1])["index"]) < 350:
            pass
    node.process.kill()
    node.process.wait()
    kept = read(path).samples
    assert len(kept) >= published + 375 - 250  # the input led that block by the delay
    assert np.array_equal(kept, read(record).samples[: len(kept)])


@posix_only
def test_a_full_disk_stops_nothing_and_recording_resumes(tmp_path, two_leads, monkeypatch):
    import resource

    path, failed = tmp_path / "log.smd", Flag()
    monkeypatch.setattr(Recorder, "_warn", lambda *_: failed.set())
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with closing(Recorder(path)) as recorder:
        resource.setrlimit(resource.RLIMIT_FSIZE, (1500, before[1]))
        try:
            recorder.send(packet(two_leads, 0))
            recorder.send(packet(two_leads, 25, size=475))
            assert failed.wait(60)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
        recorder.send(packet(two_leads, 500))
    recorder.check_ending()
    with pytest.warns(UserWarning, match="1 damaged"):
        recording = read(path)
    assert recording.gaps == [(25, 500)]
    assert np.array_equal(recording.samples[500:], two_leads[500:525])


def test_another_file_is_never_written_to_and_a_newer_log_is_named_as_such(tmp_path):
    path = tmp_path / "notes.smd"
    path.write_text("something that a user wrote")
    with pytest.raises(StreamemdError, match="not a streamemd log"):
        Recorder(path)
    assert path.read_text() == "something that a user wrote"
    path.write_bytes(b"streamemd log\n\x02\x00")
    with pytest.raises(StreamemdError, match="Upgrade"):
        read(path)
    with pytest.raises(StreamemdError, match="cannot record"):
        Recorder(tmp_path / "absent" / "log.smd")
