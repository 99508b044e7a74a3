"""Lost, late and repeated packets and overload, through a processor whose clock the test turns."""

from dataclasses import replace

import numpy as np
import pytest
from streamemd_nodes.events import Layout, Rows, Samples, Topic
from streamemd_nodes.timeline.processor import Processor
from streamemd_nodes.timeline.reorder import WAIT_SECONDS

import streamemd
from streamemd.pipeline.groups import Group

FS, SIZE = 250, 5
LAYOUT = Layout(FS, ("a",), ("mV",))


class Bench:
    """Checks after every step that the counts add up and agree with what came out."""

    def __init__(self, first, group=None):
        self.now, self.events, self.sent, self.out = 100.0, [], 0, 0
        self.processor = Processor(first, [group or Group("ecg")], lambda: self.now)

    def push(self, blocks, behind=0.0):
        for block in blocks:
            assert self.processor.continues_with(block)
            self.now += len(block.data) / FS
            self.sent += len(block.data)
            self.keep(self.processor.push(block, behind))
        return self

    def keep(self, events):
        for event in events:
            self.events.append(event)
            if isinstance(event, Samples) and event.topic.product == "clean":
                self.out += len(event.data)
        n = self.processor.counts
        assert (n.received, n.published) == (self.sent, self.out)
        assert n.received + n.bridged + n.blank == n.published + n.repeated + n.dropped + n.pending
        assert n.missing == n.bridged + n.blank + n.skipped

    def finish(self):
        self.keep(self.processor.finish())
        assert self.processor.counts.pending == 0
        return self.processor.counts

    def of(self, product, kind):
        return [event for event in self.events if isinstance(event, kind) and event.topic.product == product]

    def clean(self):
        return np.concatenate([block.data[:, 0] for block in self.of("clean", Samples)])

    def numbers(self):
        return np.concatenate([one.index + np.arange(len(one.data)) for one in self.of("clean", Samples)])

    def rows(self, product):
        return [row for event in self.of(product, Rows) for row in event.rows]


@pytest.fixture(scope="module")
def lead(two_leads):
    return two_leads[:, 0]


@pytest.fixture(scope="module")
def expected(lead):
    return streamemd.process(lead, FS)


@pytest.fixture
def packets(lead):
    times = np.arange(len(lead)) / FS
    return [
        Samples(Topic("bed", "raw"), "r", LAYOUT, at, lead[at : at + SIZE, None], times[at : at + SIZE])
        for at in range(0, len(lead), SIZE)
    ]


def test_packets_in_order_never_wait(packets, expected, caplog):
    bench, pipeline = Bench(packets[0]), streamemd.Pipeline(FS)
    for packet in packets:
        before = bench.out
        assert bench.push([packet]).out - before == len(pipeline.push(packet.data).clean)
    bench.finish()
    np.testing.assert_array_equal(bench.clean(), expected.clean)
    assert not caplog.text


def test_shuffled_and_repeated_packets_change_nothing(packets, lead, expected):
    overlapping = replace(packets[7], index=37, data=lead[37:47, None], times=np.arange(37, 47) / FS)
    sent = [*packets[1:], *packets[::10], overlapping]
    chance = np.random.default_rng(0)
    sent.sort(key=lambda packet: packet.index + chance.uniform(0, 5 * SIZE))
    bench = Bench(packets[0]).push([packets[0], *sent])
    counts = bench.finish()
    np.testing.assert_array_equal(bench.clean(), expected.clean)
    assert (counts.missing, counts.repeated) == (0, SIZE * len(packets[::10]) + 10)


def test_the_wait_is_bounded_and_a_packet_after_it_is_left_out(packets):
    bench = Bench(packets[0]).push([packets[0], packets[2]])
    bench.keep(bench.processor.tick(bench.now + 0.9 * WAIT_SECONDS))
    assert bench.processor.counts.bridged == 0
    bench.keep(bench.processor.tick(bench.now + WAIT_SECONDS))
    assert bench.processor.counts.bridged == SIZE
    counts = bench.push([packets[1]]).finish()
    assert (counts.published, counts.repeated) == (3 * SIZE, SIZE)


@pytest.mark.parametrize(("lost", "fate"), [(4, "bridged"), (10, "bridged"), (11, "blank"), (251, "skipped")])
def test_no_beat_is_in_a_gap_and_no_interval_spans_one(packets, expected, lost, fate):
    first = expected.beats["r"][4] // SIZE - 2
    start, stop, total = first * SIZE, (first + lost) * SIZE, len(expected.clean)
    bench = Bench(packets[0]).push(packets[:first] + packets[first + lost :])
    counts = bench.finish()
    assert counts.missing == getattr(counts, fate) == stop - start
    np.testing.assert_array_equal(
        bench.numbers(), np.r_[:start, stop if fate == "skipped" else start : total]
    )
    assert np.isnan(bench.clean()).sum() == counts.blank
    assert sum(row["missing"] for row in bench.rows("quality")) == counts.missing
    beats = bench.rows("beats")
    assert not [beat for beat in beats if start <= beat["r"] < stop]
    after = [beat["rr"] for beat in beats if beat["r"] >= stop]
    assert after[0] is None
    assert after[1] > 0


def test_overload_lowers_the_ensemble_then_drops_then_recovers(packets, caplog):
    bench = Bench(packets[0], Group("ecg", options={"ensemble": 32}))
    stages = [
        (0, 120, 0.0),
        (120, 200, 0.7),
        (200, 280, 2.0),
        (280, 290, 4.0),
        (290, 300, 1.0),
        (300, None, 0.0),
    ]
    for first, stop, behind in stages:
        bench.push(packets[first:stop], behind)
        assert bench.processor.counts.dropped == (0 if first < 280 else 50 if first == 280 else 100)
    bench.finish()
    np.testing.assert_array_equal(bench.numbers(), np.r_[:1400, 1500 : SIZE * len(packets)])
    rows = bench.rows("quality")
    members = [row["ensemble"] for row in rows]
    assert (list(dict.fromkeys(members)), members[-1]) == ([32, 16, 0], 32)
    marks = [(row["start"], row["stop"], row["missing"]) for row in rows if row["reason"] == "overload"]
    assert marks == [(1400, 1500, 100)]
    assert caplog.text.index("lowered") < caplog.text.index("dropping")


def test_a_stream_that_ends_while_dropping_is_still_accounted_for(packets):
    bench = Bench(packets[0]).push(packets[:10]).push(packets[10:20] + packets[22:30], behind=9)
    counts = bench.finish()
    assert (counts.published, counts.dropped, counts.skipped) == (50, 90, 10)
    assert bench.rows("quality")[-1]["missing"] == 100


def test_a_sender_that_can_wait_loses_nothing(packets, expected, caplog):
    bench = Bench(packets[0]).push([replace(packet, lossless=True) for packet in packets], behind=60)
    bench.finish()
    np.testing.assert_array_equal(bench.clean(), expected.clean)
    assert not caplog.text


def test_a_wrong_rate_is_warned_of_once(packets, caplog):
    bench = Bench(packets[0]).push([replace(packet, times=2 * packet.times) for packet in packets])
    assert bench.finish().missing == 0
    assert caplog.text.count("declares 250 Hz but runs at 125 Hz") == 1
    assert bench.processor.report()["measured_fs"] == pytest.approx(125)


@pytest.mark.parametrize("seed", range(4))
def test_the_counts_add_up_and_times_rise_whatever_comes(packets, seed):
    chance, bench, index = np.random.default_rng(seed), Bench(packets[0], Group("generic")), 0
    for turn in range(150):
        index = max(index + int(chance.choice([0] * 30 + [-9, -3, 2, 7, 80, 2000])), 0)
        length = int(chance.integers(0, 40))
        stamp = chance.choice([index / FS] * 10 + [0, -1e6, 2e9, chance.normal()])
        times = None if chance.random() < 0.1 else stamp + np.arange(length) / FS
        block = replace(packets[0], index=index, data=chance.normal(size=(length, 1)), times=times)
        if bench.processor.continues_with(block):
            bench.push([block], behind=4.0 if turn % 40 > 36 else 0.0)
        index += length
    assert bench.finish().dropped > 0
    assert (np.diff(bench.numbers()) > 0).all()
    assert all((np.diff(block.local_times) > 0).all() for block in bench.of("clean", Samples))
