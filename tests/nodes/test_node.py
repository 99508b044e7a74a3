"""The node's logic, without sockets."""

from dataclasses import replace
from threading import Event

import numpy as np
import pytest
from streamemd_nodes.events import Begin, End, Layout, Rows, Samples, Topic
from streamemd_nodes.node import node
from streamemd_nodes.node.metrics import Metrics
from streamemd_nodes.node.placement import Worker
from streamemd_nodes.node.status import Vitals
from streamemd_nodes.transports.hold import HOLD_SECONDS, HeldOutput
from streamemd_nodes.transports.messages import MessageError

import streamemd
from streamemd.base.errors import StreamemdError
from streamemd.pipeline.groups import Group

LAYOUT = Layout(250, ("a", "b"), ("mV", "mV"))


class Collector(list):
    subscribed = True
    send = list.append

    def has_subscriber(self, topic):
        return self.subscribed

    def tend(self):
        self.is_tended = True

    def blocks(self, stream="bed"):
        return [
            event for event in self if isinstance(event, Samples) and event.topic == Topic(stream, "clean")
        ]

    def clean(self, stream="bed"):
        return np.concatenate([block.data for block in self.blocks(stream)])


class Script:
    """A source that gives these events and errors, then stops the node."""

    def __init__(self, items):
        self.items, self.stop = iter(items), Event()

    def read(self, timeout):
        item = next(self.items, self)
        if item is self:
            return self.stop.set()
        if isinstance(item, Exception):
            raise item
        return item


def serve(items, **settings):
    source, output = Script(items), Collector()
    node.Node(source, [HeldOutput(output)], [Group("ecg")], lambda line: None, **settings).run(source.stop)
    return output


def blocks(samples, stream="bed", run=None, first=0):
    topic = Topic(stream, "raw")
    return [
        Samples(topic, run, LAYOUT, first + at, samples[at : at + 25], None, lossless=True)
        for at in range(0, len(samples), 25)
    ]


@pytest.fixture(scope="module")
def expected(two_leads):
    return streamemd.process(two_leads, 250).clean


def test_repeats_bad_messages_and_other_products_change_nothing(two_leads, expected, caplog):
    items = blocks(two_leads)
    items[50:50] = [items[48], MessageError("torn"), replace(items[50], topic=Topic("bed", "clean"))]
    np.testing.assert_array_equal(serve(items).clean(), expected)
    assert "torn" in caplog.text


def test_a_refusal_shows_in_the_log_the_status_line_the_metrics_and_status(two_leads, monkeypatch, caplog):
    monkeypatch.setattr(Worker, "has_room", lambda worker, more: not worker.streams)
    monkeypatch.setattr(node, "_CHORE_SECONDS", 0)
    monkeypatch.setattr(node, "_STATUS_SECONDS", 0)
    live = [replace(block, lossless=False) for block in blocks(two_leads[:100], "cot")]
    source, output, lines, metrics = Script([*blocks(two_leads), None, *live]), Collector(), [], Metrics()
    sink = node.Node(source, [HeldOutput(output)], [Group("ecg")], lines.append, sink=True, metrics=metrics)
    sink.run(source.stop)
    assert "cot: this node cannot keep up with all its streams; it is refused until" in caplog.text
    assert lines[-1].startswith("streams refused: 1 | bed")
    begin, *_, last, end = [event for event in output if event.topic.stream == "cot"]
    assert (type(begin), type(end), last.run) == (Begin, End, end.run)
    assert (last.rows[0]["admitted"], last.rows[0]["refused"]) == (False, 100)
    assert len(output.clean()) == len(two_leads)
    pytest.importorskip("prometheus_client")
    shown = {
        (one.name, *one.labels.values()): one.value for kind in metrics.collect() for one in kind.samples
    }
    assert shown["streamemd_streams_refused",] == shown["streamemd_admitted", "bed"] == 1
    assert shown["streamemd_admitted", "cot"] == 0


def test_a_short_gap_is_given_to_the_pipeline_as_missing_samples(two_leads):
    items, holed = blocks(two_leads), two_leads.copy()
    del items[40:44]
    holed[1000:1100] = np.nan
    np.testing.assert_array_equal(serve(items).clean(), streamemd.process(holed, 250).clean)


def test_a_long_gap_flushes_and_keeps_the_senders_numbering(two_leads, expected):
    output = serve(blocks(two_leads) + blocks(two_leads, first=10**12))
    numbers = np.concatenate([block.index + np.arange(len(block.data)) for block in output.blocks()])
    np.testing.assert_array_equal(numbers, np.r_[: len(two_leads), 10**12 : 10**12 + len(two_leads)])
    np.testing.assert_array_equal(output.clean()[: len(expected)], expected)


@pytest.mark.parametrize("second_run", [None, "again"])
def test_a_restart_is_a_new_run(two_leads, expected, second_run):
    output = serve(blocks(two_leads) + blocks(two_leads, run=second_run))
    np.testing.assert_array_equal(output.clean(), np.concatenate([expected, expected]))
    assert len({block.run for block in output.blocks()}) == 2


def test_streams_do_not_disturb_each_other(two_leads, expected, caplog):
    too_slow = replace(blocks(two_leads, "thermometer")[0], layout=replace(LAYOUT, fs=0.1))
    pairs = zip(blocks(two_leads), blocks(two_leads[::-1], "cot"), strict=True)
    output = serve([too_slow, *(block for pair in pairs for block in pair)], sink=True)
    np.testing.assert_array_equal(output.clean(), expected)
    assert len(output.clean("cot")) == len(two_leads)
    assert "thermometer" in caplog.text
    with pytest.raises(StreamemdError, match="thermometer"):
        serve([too_slow])


@pytest.mark.parametrize("length", [0, 1, 30])
def test_a_very_short_stream_comes_out_whole(length):
    data = np.full((length, 2), np.inf)
    output = serve(
        [Samples(Topic("bed", "raw"), None, LAYOUT, 0, data, None), End(Topic("bed", "raw"), None)]
    )
    assert sum(len(block.data) for block in output.blocks()) == length
    assert isinstance(output[-1], End)


def test_a_stream_that_falls_silent_is_flushed(monkeypatch, caplog):
    monkeypatch.setattr(node, "_SILENCE_SECONDS", 0)
    caplog.set_level("INFO")
    nothing = Samples(Topic("bed", "raw"), None, LAYOUT, 0, np.empty((0, 2)), None)
    serve([*blocks(np.zeros((25, 2))), nothing, None])
    assert "bed: fell silent; 25 samples received, 25 published" in caplog.text


def test_outputs_are_tended_while_there_is_no_stream():
    assert serve([None]).is_tended


def test_a_sender_of_rubbish_hides_no_other_refusal_and_the_rest_is_summed_up(caplog):
    serve([*[MessageError("junk/raw/: torn")] * 100, MessageError("cot/raw/: no 'fs'")], sink=True)
    assert caplog.messages[:2] == ["junk/raw/: torn", "cot/raw/: no 'fs'"]
    assert caplog.messages[2].startswith("99 more in ")
    assert caplog.messages[3:] == ["101 messages or streams were refused in all"]


def test_output_is_held_for_the_first_subscriber_but_not_for_ever():
    now, output = [0.0], Collector()
    held, output.subscribed = HeldOutput(output, lambda: now[0]), False
    first, second = blocks(np.zeros((50, 2)))
    for event in (Begin(first.topic, None, LAYOUT), first, second):
        held.send(event)
    held.release_due()
    assert len(output) == 1
    now[0] = HOLD_SECONDS
    held.release_due()
    assert output[1:] == [first, second]
    assert not held.is_holding


def test_the_hold_is_bounded():
    output, block = Collector(), blocks(np.zeros((25, 2)))[0]
    held = HeldOutput(output)
    for event in [Begin(block.topic, None, LAYOUT), *[block] * 5000]:
        held.send(event)
    assert len(output) == 5001


def test_the_heart_rate_leaves_the_status_line_when_beats_stop():
    vitals = Vitals(LAYOUT)
    vitals.note(Rows(Topic("bed", "beats"), None, [{"channel": 0, "r": 5000, "heart_rate": 70.0}]))
    vitals.note(Rows(Topic("bed", "quality"), None, [{"start": n, "score": 1} for n in range(0, 5001, 250)]))
    assert list(vitals.heart_rates[0]) == [70]
    vitals.note(Rows(Topic("bed", "quality"), None, [{"start": 6000, "score": 0.1}]))
    assert not vitals.heart_rates
