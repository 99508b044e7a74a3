"""More streams than the workers can clean, on a simulated clock."""

import math
from collections import defaultdict, deque
from dataclasses import replace

import numpy as np
import pytest
from streamemd_nodes.events import Begin, End, Layout, Rows, Samples, Topic
from streamemd_nodes.node import dispatcher
from streamemd_nodes.node.capacity import Capacity
from streamemd_nodes.workers.runner import JobRunner

from streamemd.pipeline.groups import Group

FS, PACKET, STEP = 50, 5, 0.02
LAYOUT = Layout(FS, ("x",), ("",))
RELEASED_FIELDS = (
    "load measured_delay refused received published missing bridged blank skipped repeated dropped pending "
    "delay ensemble fs measured_fs"
)


class World:
    """Sensors, a dispatcher, and its pool of workers, which take `cost` seconds for a second of signal."""

    quota = math.inf

    def __init__(self, cost, workers=1):
        self.cost, self.steps, self.events, self.refusals = cost, 0, defaultdict(list), []
        self.workers = {
            bytes([n]): JobRunner([Group("generic", options={"ensemble": 2})]) for n in range(workers)
        }
        self.free_at, self._replies = dict.fromkeys(self.workers, 0.0), defaultdict(deque)
        self.paces, self.sent, self.replays = {}, defaultdict(int), set()
        self.node = dispatcher.Dispatcher(
            self, lambda e: self.events[e.topic].append(e), self.refusals.append
        )

    def now(self):
        return self.steps * STEP

    def add_spare(self):
        pass

    def send(self, worker, job):
        reply = self.workers[worker].do(job)
        busy = self.cost * sum(getattr(one, "length", 0) for turn in job.turns for one in turn.events) / FS
        self.free_at[worker] = max(self.free_at[worker], self.now()) + busy
        self._replies[worker].append((self.free_at[worker], replace(reply, busy=busy)))

    def replies(self):
        for worker, replies in self._replies.items():
            while replies and replies[0][0] <= self.now():
                yield worker, replies.popleft()[1]

    def start(self, names, pace=1):
        self.paces |= dict.fromkeys(names, pace)

    def stop(self, names):
        for name in list(names):
            del self.paces[name]
            self.node.accept(End(Topic(name, "raw"), None))

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.steps += 1
            if self.steps % 5 == 0:
                for name, pace in self.paces.items():
                    index, self.sent[name] = self.sent[name], self.sent[name] + pace * PACKET
                    data = np.sin(np.arange(index, self.sent[name]))[:, None]
                    block = Samples(Topic(name, "raw"), None, LAYOUT, index, data, None)
                    self.node.accept(replace(block, lossless=name in self.replays))
                self.node.admission.input_ran_dry = True
                self.node.tick()
            self.node.work()

    @property
    def refused(self):
        return "".join(sorted(self.node.lobby.waiting))

    def of(self, name, product, kind):
        return [event for event in self.events[Topic(name, product)] if isinstance(event, kind)]

    def published(self, name):
        return sum(block.length for block in self.of(name, "clean", Samples))

    def last_rows(self, name):
        return list({event.run: event.rows[0] for event in self.of(name, "status", Rows)}.values())


@pytest.fixture
def world(monkeypatch):
    def make(*settings):
        monkeypatch.setattr(dispatcher, "local_clock", lambda: 0.0)
        made = World(*settings)
        monkeypatch.setattr(dispatcher, "local_clock", made.now)
        return made

    return make


def test_at_twice_the_capacity_the_oldest_are_served_whole_and_the_rest_refused_once_and_counted(world):
    sink = world(0.18, 2)
    sink.start("abcdefghijklmnopqrst")
    sink.run(25)
    assert sink.refused == "ijklmnopqrst"
    assert len(sink.refusals) == 12
    assert "refused until there is room" in str(sink.refusals[0])
    sink.stop(sink.paces)
    sink.run(5)
    assert not sink.node.streams
    assert not sink.refused
    for name in "abcdefgh":
        assert sink.published(name) == sink.sent[name]
        assert [(row["admitted"], row["ensemble"]) for row in sink.last_rows(name)] == [(True, 2)]
    for name in "ijklmnopqrst":
        served, refused = sink.last_rows(name)
        assert (served["admitted"], refused["admitted"]) == (True, False)
        assert served["published"] + refused["refused"] == sink.sent[name]
        assert list(served) == list(refused)  # or an LSL stream would be made anew
        assert list(served) == [*RELEASED_FIELDS.split(), "admitted"]
        assert len({begin.columns for begin in sink.of(name, "status", Begin)}) == 1
        assert len(sink.of(name, "status", End)) == 2


def test_the_longest_refused_gets_a_place_that_is_freed_and_all_return_when_there_is_time(world):
    sink = world(0.26)
    sink.start("abcd")
    sink.run(8)
    sink.start("e")
    sink.run(1)
    assert sink.refused == "de"
    assert not sink.of("e", "clean", Begin)
    sink.stop("a")
    sink.run(4)
    assert sink.refused == "e"
    sink.cost = 0.05
    sink.run(15)
    assert not sink.refused
    sink.stop(sink.paces)
    sink.run(3)
    assert [row["admitted"] for row in sink.last_rows("d")] == [True, False, True]
    for name in "de":
        assert sink.published(name) + sum(row["refused"] for row in sink.last_rows(name)) == sink.sent[name]


def test_a_stream_that_overloads_the_node_again_waits_longer_each_time(world):
    sink, admitted = world(0.38), []
    sink.start("abc")
    for second in range(90):
        was_refused = sink.refused
        sink.cost = 0.1 if was_refused else 0.38  # so there always seems to be room
        sink.run(1)
        if was_refused and not sink.refused:
            admitted.append(second)
    assert len(admitted) == 3
    assert np.diff(admitted, 2)[0] >= 15


def test_a_full_node_serves_a_replay_whole_even_under_a_refused_name(world):
    sink = world(0.26)
    sink.start("abcde")
    sink.run(8)
    assert sink.refused == "de"
    sink.replays = set("er")
    sink.start("er", pace=10)
    first = sink.sent["e"]
    sink.run(4)
    assert not set(sink.refused) & sink.replays
    sink.stop(sink.paces)
    sink.run(40)
    assert sink.published("r") == sink.sent["r"]
    assert sink.last_rows("e")[-1]["published"] == sink.sent["e"] - first


def test_fast_replays_cost_no_live_stream_its_place(world):
    sink = world(0.1)
    sink.replays = set("rs")
    sink.start("rs", pace=20)
    sink.start("abcd")
    sink.run(10)
    assert not sink.refusals


@pytest.mark.parametrize("replays", ["", "r"])
def test_the_last_live_stream_is_admitted_though_a_replay_fills_the_node(world, replays):
    sink = world(0.8)
    sink.start("ab")
    sink.run(12)
    assert sink.refused == "b"
    sink.replays = set(replays)
    sink.start(replays)
    sink.stop("a")
    sink.run(20)
    assert (sink.refused, set(sink.node.streams)) == ("", {"b", *replays})


def test_a_crowd_catches_up_after_a_long_stall(world):
    """Though each has a new packet by its next turn."""
    sink = world(0.001)
    sink.start(f"bed{n}" for n in range(100))
    sink.run(1)
    sink.free_at[b"\0"] = sink.now() + 4
    sink.run(7)
    assert not sink.refusals
    assert max(stream.inbox.samples for stream in sink.node.streams.values()) <= FS


@pytest.mark.parametrize("trouble", ["alone", "stall", "flood"])
def test_no_stream_is_refused_for(world, trouble):
    sink = world(2.0 if trouble == "alone" else 0.12)
    sink.start("a", pace=20 if trouble == "flood" else 1)
    sink.start("" if trouble == "alone" else "bcdef")
    sink.run(3)
    if trouble == "stall":
        sink.free_at[b"\0"] = sink.now() + 2.5
    sink.run(12)
    assert not sink.refusals


@pytest.mark.parametrize(
    ("values", "is_behind", "ceiling"), [(80, True, 80), (100, True, None), (80, False, None)]
)
def test_idle_workers_are_full_too_if_the_node_cannot_read_all_that_is_sent(values, is_behind, ceiling):
    capacity = Capacity()
    for second in range(3):
        capacity.note(values, 0.1, 0.0, False, second)
        capacity.close_period(100, is_behind)
    assert capacity.ceiling == (ceiling or math.inf)
