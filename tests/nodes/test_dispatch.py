"""Queues, turns and faults among many streams, without sockets."""

import math
import sys
from dataclasses import replace

import msgpack
import numpy as np
import pytest
from streamemd_nodes.cli import main
from streamemd_nodes.events import Begin, End, Layout, Rows, Samples, Topic
from streamemd_nodes.node import dispatcher
from streamemd_nodes.node.dispatcher import Dispatcher
from streamemd_nodes.node.inbox import Inbox
from streamemd_nodes.timeline import overload
from streamemd_nodes.timeline.processor import Processor
from streamemd_nodes.transports import limits, messages
from streamemd_nodes.workers.jobs import Job, Turn, pack, unpack
from streamemd_nodes.workers.pool import InProcess
from streamemd_nodes.workers.runner import JobRunner

import streamemd
from streamemd.base.errors import StreamemdError
from streamemd.pipeline.groups import Group

LAYOUT = Layout(250.0, ("a", "b"), ("mV", "mV"))


def blocks(samples, stream, size=25, **more):
    return [
        Samples(Topic(stream, "raw"), None, LAYOUT, at, samples[at : at + size], None, **more)
        for at in range(0, len(samples), size)
    ]


class Crew:
    """Workers in this thread, which the test adds."""

    def __init__(self, count=0, quota=math.inf):
        self.workers, self.quota, self.spares_asked, self._jobs = {}, quota, 0, []
        for number in range(count):
            self.add(bytes([number]))

    def add_spare(self):
        self.spares_asked += 1

    def add(self, name):
        self.workers[name] = JobRunner([Group("ecg")])

    def send(self, worker, job):
        self._jobs.append((worker, job))

    def replies(self):
        while self._jobs:
            worker, job = self._jobs.pop(0)
            yield worker, unpack(pack(self.workers[worker].do(job)))


class Rig(Dispatcher):
    def __init__(self, pool=None):
        self.sent, self.refusals = [], []
        super().__init__(pool or InProcess([Group("ecg")]), self.sent.append, self.refusals.append)

    def feed(self, *events):
        for event in events:
            self.accept(event)

    def finish(self, name):
        self.accept(End(Topic(name, "raw"), None))
        while name in self.streams:
            self.work()

    def of(self, stream, product, kind):
        return [e for e in self.sent if e.topic == Topic(stream, product) and isinstance(e, kind)]

    def clean(self, stream):
        return np.concatenate([block.data for block in self.of(stream, "clean", Samples)])

    def statuses(self, stream):
        return [event.rows[0] for event in self.of(stream, "status", Rows)]


@pytest.fixture(scope="module")
def expected(two_leads):
    return streamemd.process(two_leads, 250).clean


def test_a_flood_takes_no_more_than_its_turn(two_leads, expected):
    rig, hour = Rig(), np.resize(two_leads, (250 * 3600, 2))
    rig.feed(*blocks(hour, "flood", len(hour)), *blocks(two_leads, "bed", lossless=True))
    rig.finish("bed")
    np.testing.assert_array_equal(rig.clean("bed"), expected)
    assert 0 < len(rig.clean("flood")) < 2 * len(two_leads)


def test_small_blocks_are_gathered_but_never_past_the_one_that_yields_output(two_leads):
    rig, pipeline = Rig(), streamemd.Pipeline(250, 2)
    due = 0
    for block in blocks(two_leads[:700], "bed", 1):
        rig.feed(block)
        rig.work()
        due += len(pipeline.push(block.data).clean)
        assert sum(len(each.data) for each in rig.of("bed", "clean", Samples)) == due
    assert due


def test_a_restart_is_seen_however_many_packets_the_queue_has_joined(two_leads):
    rig, run = Rig(), [replace(block, run="same") for block in blocks(two_leads[:750], "bed", 5)]
    rig.feed(*run, *run)
    rig.finish("bed")
    assert len(rig.clean("bed")) == 1500


def test_a_full_queue_refuses_and_counts_only_its_own_stream(two_leads, monkeypatch):
    monkeypatch.setattr(limits, "MAX_QUEUED_BYTES", 0)
    rig, flood, refused = Rig(), blocks(np.zeros((4000, 2)), "flood", 10), 0
    for block in flood:
        try:
            rig.accept(block)
        except StreamemdError:
            refused += 10
    rig.feed(*blocks(two_leads[:500], "bed"))
    for name in ("flood", "bed"):
        rig.finish(name)
    row = rig.statuses("flood")[-1]
    assert row["refused"] == refused > 0
    assert row["received"] + row["refused"] == 4000
    assert rig.statuses("bed")[-1]["received"] == 500


def test_a_lossless_sender_is_made_to_wait_but_not_so_soon_beside_a_live_one(two_leads, monkeypatch):
    monkeypatch.setattr(limits, "MAX_STREAM_BYTES", 0)
    rig, samples = Rig(), np.resize(two_leads, (12_000, 2))
    rig.feed(*blocks(samples, "replay", 4000, lossless=True))
    assert rig.must_wait
    rig.feed(*blocks(two_leads[:25], "bed"))
    assert not rig.must_wait
    rig.finish("replay")
    assert len(rig.clean("replay")) == len(samples)


def test_an_exception_costs_one_stream_one_run(two_leads, expected, monkeypatch, caplog):
    push = Processor.push

    def fragile(self, block, behind):
        if self.stream == "cot" and block.index == 1500:
            raise ZeroDivisionError("oops")
        return push(self, block, behind)

    monkeypatch.setattr(Processor, "push", fragile)
    rig = Rig()
    for name in ("cot", "bed"):
        rig.feed(*blocks(two_leads, name, lossless=True))
    for name in ("cot", "bed"):
        rig.finish(name)
    np.testing.assert_array_equal(rig.clean("bed"), expected)
    broken, fresh = rig.statuses("cot")
    assert broken["received"] + fresh["received"] == len(two_leads)
    assert len(rig.clean("cot")) + broken["dropped"] == len(two_leads)
    assert broken["published"] + broken["dropped"] == broken["received"]
    assert len({end.run for end in rig.of("cot", "clean", End)}) == 2
    assert "cot: its pipeline failed (ZeroDivisionError: oops" in caplog.text


def test_one_stream_too_many_is_refused_and_an_ended_one_makes_room(two_leads, monkeypatch):
    monkeypatch.setattr(limits, "MAX_STREAMS", 1)
    rig, (bed,), (cot,) = Rig(), blocks(two_leads[:25], "bed"), blocks(two_leads[:25], "cot")
    rig.accept(bed)
    with pytest.raises(StreamemdError, match="already serves 1"):
        rig.accept(cot)
    rig.finish("bed")
    rig.accept(cot)
    assert list(rig.streams) == ["cot"]


def test_small_blocks_are_joined_but_never_across_a_gap(two_leads):
    inbox, small = Inbox("bed"), blocks(two_leads[:40], "bed", 5)
    for arrived, block in enumerate(small[:3] + small[4:]):
        inbox.put(block, arrived)
    turn = inbox.take(10, 1.0)
    assert [(block.index, len(block.data)) for block in turn.events] == [(0, 15), (20, 20)]
    assert (turn.behind, inbox.bytes) == ([8, 4], 0)


@pytest.mark.parametrize("form", [{"dtype": "<f4"}, {"dtype": "<i2", "gain": [0.5, 2]}])
def test_packets_that_are_decoded_together_give_what_each_gives_alone(form):
    lazy, eager, index = Inbox("bed"), Inbox("bed"), 0
    changes = {4: {"time": 99.0}, 7: {"run": 2}, 9: {"time": None}, 10: {"time": None}, 13: {"index": 5000}}
    for number, length in enumerate([5, 5, 3, 5, 5, 5, 0, 5, 5, 5, 5, 5, 5, 5, 7, 600]):
        data = np.arange(index, index + 2 * length).astype(form["dtype"]).tobytes()
        body = {"v": 1, "type": "samples", "fs": 250, "channels": ["a", "b"], "data": data, "seq": number}
        body |= form | {"index": index, "time": 1e9 + index / 250} | changes.get(number, {})
        frames, index = [b"bed/raw/", msgpack.packb(body)], index + length
        lazy.put(messages.parse(frames), number / 100)
        eager.put(messages.decode(frames), number / 100)
    while eager:
        assert (lazy.samples, lazy.bytes) == (eager.samples, eager.bytes)
        got, wanted = lazy.take(1, 1.0), eager.take(1, 1.0)
        assert got.behind == wanted.behind
        np.testing.assert_equal([*map(vars, got.events)], [*map(vars, wanted.events)])


def test_what_is_sure_to_be_dropped_goes_in_one_turn():
    inbox = Inbox("flood")
    for number, block in enumerate(blocks(np.zeros((20_000, 2)), "flood", 1000)):
        inbox.put(block, 0 if number < 12 else 9 if number < 15 else 9.8)
    turns = [inbox.take(10, 1.0) for _ in range(2)]
    assert [[event.length for event in turn.events] for turn in turns] == [[12_000, 3000], [250]]
    assert turns[0].behind == [10, 1]


def test_streams_that_are_behind_move_to_an_idle_worker_and_lose_nothing(two_leads, monkeypatch):
    crew, names = Crew(), "abcd"
    crew.add(b"old")
    rig = Rig(crew)
    for name in names:
        rig.feed(*blocks(two_leads[:100], name))
    crew.add(b"new")
    rig.work()
    rig.tick()
    assert len({stream.worker for stream in rig.streams.values()}) == 1
    for threshold in ("_NO_ENSEMBLE_BEHIND", "_CALM_BEHIND"):
        monkeypatch.setattr(overload, threshold, -1)
    for first in (4, 5, 6):
        for name in names:
            rig.accept(blocks(two_leads, name)[first])
        rig.tick()
        while rig.has_work:
            rig.work()
    assert [len(stream.worker.streams) for stream in rig.streams.values()] == [2] * 4
    for name in names:
        rig.finish(name)
        assert len(rig.clean(name)) == 175
    assert sorted(len(rig.statuses(name)) for name in names) == [1, 1, 2, 2]


def begin(stream, channels=2, fs=250.0):
    layout = Layout(fs, tuple(map(str, range(channels))), ("mV",) * channels)
    return Begin(Topic(stream, "raw"), None, layout)


def company(rig):
    """The streams that share each busy worker."""
    workers = {stream.worker for stream in rig.streams.values()}
    return sorted("".join(sorted(stream.outlet.stream for stream in worker.streams)) for worker in workers)


@pytest.mark.parametrize(("channels", "fs"), [(65, 100.0), (17, 1000.0)])
@pytest.mark.parametrize(
    ("order", "shared"),
    [("abcdXY", ["XY", "ac", "bd"]), ("XYZab", ["XZ", "Y", "ab"]), ("aXbY", ["XY", "a", "b"])],
)
def test_wide_streams_and_the_others_leave_each_other_a_worker(order, shared, channels, fs):
    rig = Rig(Crew(3, quota=2))
    rig.feed(*(begin(name, channels, fs) if name.isupper() else begin(name) for name in order))
    assert company(rig) == shared


def test_a_spare_is_asked_for_only_once_the_last_is_taken():
    rig = Rig(crew := Crew(3, quota=2))
    rig.feed(*map(begin, "abcd"))
    rig.tick()
    assert crew.spares_asked == 0
    rig.accept(begin("X", 65))
    rig.tick()
    assert crew.spares_asked == 1


@pytest.mark.parametrize(("names", "share"), [("a", 1 / 2), ("ab", 1), ("abX", 1)])
def test_the_load_leaves_out_an_idle_spare(names, share, monkeypatch):
    do, noted = JobRunner.do, []
    monkeypatch.setattr(JobRunner, "do", lambda self, job: replace(do(self, job), busy=1.0))
    rig = Rig(Crew(3, quota=2))
    rig.feed(*(begin(name, 65 if name.isupper() else 2) for name in names))
    monkeypatch.setattr(rig.meter, "note", lambda samples, busy: noted.append(busy))
    rig.work()
    assert sum(noted) == pytest.approx(share)


def test_overloaded_sensors_leave_the_spare_alone(two_leads, monkeypatch):
    for threshold in ("_NO_ENSEMBLE_BEHIND", "_CALM_BEHIND"):
        monkeypatch.setattr(overload, threshold, -1)
    rig = Rig(Crew(2, quota=1))
    for name in "abc":
        rig.feed(*blocks(two_leads[:100], name))
    while rig.has_work:
        rig.work()
    assert all(stream.outlet.is_lowered for stream in rig.streams.values())
    rig.tick()
    assert not any(stream.leaving for stream in rig.streams.values())


def test_a_sensor_that_comes_back_wide_is_flushed_and_leaves_its_neighbours(two_leads, expected):
    rig = Rig(Crew(2, quota=1))
    rig.feed(begin("a"), *blocks(two_leads, "b", lossless=True))
    assert company(rig) == ["ab"]
    rig.accept(begin("b", 65))
    while rig.has_work:
        rig.work()
    assert company(rig) == ["a", "b"]
    np.testing.assert_array_equal(rig.clean("b"), expected)
    assert [len(start.layout.channels) for start in rig.of("b", "clean", Begin)] == [2, 65]


def test_with_no_worker_to_spare_a_wide_stream_is_still_served():
    rig = Rig(Crew(1))
    rig.feed(begin("a"), begin("X", 65), begin("b"))
    assert company(rig) == ["Xab"]


def test_two_senders_under_one_name_get_advice_and_few_lines(two_leads, caplog):
    caplog.set_level("INFO")
    rig = Rig()
    rig.feed(*(replace(block, run=str(n % 2)) for n, block in enumerate(blocks(two_leads[:100], "bed", 5))))
    rig.finish("bed")
    assert caplog.text.count("give each sender its own name") == 1
    assert caplog.text.count("bed: restarted") == 5
    assert "bed: ended" in caplog.text


def test_a_wait_at_the_worker_does_not_move_a_samples_time(two_leads):
    (block,) = blocks(two_leads[:25], "bed")
    turn = Turn("bed", [block, End(block.topic, None)], [0.25, 0.0])
    (outcome,) = JobRunner([Group("ecg")]).do(Job(1000.0, [turn])).outcomes
    assert outcome.products[-1].time == pytest.approx(999.75, abs=1e-9)


def test_a_job_survives_the_wire(two_leads):
    inbox = Inbox("bed")
    inbox.put(block := replace(blocks(two_leads, "bed")[3], times=np.arange(25.0), lossless=True), 0)
    (back,) = unpack(pack(Job(0.0, [inbox.take(0, 1)]))).turns[0].events
    np.testing.assert_equal(vars(back), vars(block))


@pytest.mark.parametrize(
    ("flag", "module", "extra"),
    [("--scheduler", "distributed", "dask"), ("--metrics", "prometheus_client", "metrics")],
)
def test_a_missing_extra_is_named(address, monkeypatch, capsys, flag, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    unused = address("tcp").removeprefix("tcp://")
    assert main(["run", "--from", f"bind:{address('tcp')}", "--to", address("tcp"), flag, unused]) == 1
    assert f"pip install 'streamemd[{extra}]'" in capsys.readouterr().err


def test_in_a_crowd_blocks_are_gathered_but_no_output_is_late(two_leads, expected, monkeypatch):
    monkeypatch.setattr(dispatcher, "_CROWD", 0)
    monkeypatch.setattr(dispatcher, "_PAUSE_SECONDS", math.inf)
    rig, waited = Rig(), 0
    for block in blocks(two_leads, "bed", 5):
        rig.accept(block)
        waited += not rig.has_work
        rig.work()
        assert block.index + 5 - sum(len(out.data) for out in rig.of("bed", "clean", Samples)) < 1.5 * 250
    rig.finish("bed")
    np.testing.assert_array_equal(rig.clean("bed"), expected)
    assert waited > 0.9 * len(two_leads) / 5
