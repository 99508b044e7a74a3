"""Triggers by every way in and out, and what they must never wait for."""

import csv
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from threading import Event as Flag

import numpy as np
import pytest
from nodes.clients import PATIENCE, SIGNALS, TABLES, receive_and_compare, subscribe
from nodes.test_node import Collector, Script
from streamemd_nodes.cli import main
from streamemd_nodes.clocks.numbering import Numbering
from streamemd_nodes.config import load_cleaning, load_config
from streamemd_nodes.events import PREVIEW, RAW, Begin, End, Layout, LocalSamples, Rows, Samples, Topic
from streamemd_nodes.node.express import Express
from streamemd_nodes.node.node import Node
from streamemd_nodes.sensors.replay import play
from streamemd_nodes.timeline.triggers import Triggers
from streamemd_nodes.transports import limits, open_output, open_source
from streamemd_nodes.transports.address import parse_address
from streamemd_nodes.transports.hold import HeldOutput
from streamemd_nodes.transports.recorder import RecordedSource, Recorder
from streamemd_nodes.workers.runner import JobRunner

import streamemd
from streamemd.base.errors import StreamemdError
from streamemd.pipeline.groups import Group, GroupedPipeline

CONFIGS = Path(__file__).parents[2] / "configs"
FS, PACKET = 250, 5
LAYOUT = Layout(FS, ("II", "V1"), ("mV", "mV"))
ECG = Group("ecg", options={"triggers": True})
TOPIC = Topic("bed", RAW)


@pytest.fixture(scope="module")
def x(two_leads):
    return two_leads[: 6 * FS]


@pytest.fixture(scope="module")
def expected(x):
    result = streamemd.process(x, FS, triggers=True)
    assert len(result.triggers) >= 5
    return result


def packets(samples, first=0, layout=LAYOUT, **more):
    numbers = first + np.arange(len(samples))
    parts = (slice(at, at + PACKET) for at in range(0, len(samples), PACKET))
    return [
        Samples(TOPIC, "a", layout, first + part.start, samples[part], 100 + numbers[part] / FS, **more)
        for part in parts
    ]


def express(events, group=ECG):
    sent, notes = [], []
    lane = Express([group], sent.append, notes.append)
    for event in events:
        lane.take(event)
    return sent, [note.text for note in notes]


def rows_of(events, product="triggers"):
    return [row for e in events if isinstance(e, Rows) and e.topic.product == product for row in e.rows]


def found(events):
    return [tuple(row.values()) for row in rows_of(events)]


def times_of(events):
    return np.concatenate([event.times for event in events if isinstance(event, Rows)])


def serve(source, *outputs):
    output = Collector()
    Node(source, [*map(HeldOutput, (output, *outputs))], [ECG], lambda line: None).run(source.stop)
    return output


def test_a_node_gives_the_librarys_triggers_in_the_run_of_its_other_products(x, expected):
    output = serve(Script(packets(x, lossless=True) * 2))
    assert found(output) == expected.triggers.tolist() * 2
    np.testing.assert_array_equal(output.clean(), np.tile(expected.clean, (2, 1)))
    ends = {
        name: [e.run for e in output if isinstance(e, End) and e.topic.product == name]
        for name in ("clean", "triggers")
    }
    assert ends["triggers"] == ends["clean"]
    assert len(set(ends["clean"])) == 2


def test_they_wait_for_no_window_and_pass_a_full_queue(x, expected, monkeypatch):
    """The first job cannot end before the last trigger is out."""
    all_out, do, waits = Flag(), JobRunner.do, []

    class Watcher(Collector):
        def send(self, event):
            self.append(event)
            if len(found(self)) == len(expected.triggers):
                all_out.set()

    def stuck(runner, job):
        waits.append(all_out.wait(PATIENCE))
        return do(runner, job)

    monkeypatch.setattr(JobRunner, "do", stuck)
    monkeypatch.setattr(limits, "MAX_QUEUED_BYTES", 0)
    first, *rest = packets(x)
    source, output = Script([first, None, *rest]), Watcher()
    Node(source, [HeldOutput(output)], [ECG], lambda line: None, sink=True).run(source.stop)
    assert all(waits)
    assert found(output) == expected.triggers.tolist()
    last = rows_of(output, "status")[-1]
    assert last["refused"] > 0
    assert list(last)[-3:] == ["trigger_latency", "trigger_overhead", "admitted"]
    assert last["trigger_overhead"] > 0
    assert last["trigger_latency"] is not None


def test_no_packet_is_waited_for_and_none_counts_twice(x):
    items, holed = packets(x, 1000), x.copy()
    late = items.pop(100)
    holed[500:505] = holed[750:800] = np.nan
    del items[149:159]
    items.insert(102, late)
    sent, _ = express(item for item in items for _ in range(2))
    wanted = streamemd.process(holed, FS, triggers=True, start=1000).triggers
    assert found(sent) == wanted.tolist()
    np.testing.assert_allclose(times_of(sent), 100 + wanted["r"] / FS, rtol=0, atol=1e-6)


def test_a_long_gap_starts_afresh_with_the_senders_numbers(x, expected):
    sent, _ = express(packets(x) + packets(x, 10**9))
    peaks = expected.triggers["r"].tolist()
    assert [row["r"] for row in rows_of(sent)] == peaks + [10**9 + r for r in peaks]


@pytest.mark.parametrize("lost", [0, 6 * PACKET], ids=["stall", "loss"])
def test_they_do_not_wait_while_late_lsl_stamps_are_judged(x, expected, lost):
    """The stamps run late from shortly before a beat: for a while, or for good."""
    beat = expected.triggers[4]
    late = np.arange(len(x)) >= (beat["r"] - 10) // PACKET * PACKET
    stamps = 100 + (np.arange(len(x)) + lost * late) / FS
    if not lost:
        stamps[late] = np.maximum(stamps[late], stamps[late][0] + 0.15)
    numbering, sent, waited = Numbering(FS, 2), [], False
    lane = Express([ECG], sent.append, pytest.fail)
    for stop in range(PACKET, len(x) + 1, PACKET):
        part = slice(stop - PACKET, stop)
        parts = [(RAW, each) for each in numbering.push(x[part], stamps[part], stamps[stop - 1])]
        if held := numbering.preview():
            parts.append((PREVIEW, held))
            waited |= part.start <= beat["known"] < stop
        for product, each in parts:
            block = LocalSamples(Topic("bed", product), "a", LAYOUT, *each[:3], arrival=each.arrival)
            lane.take(block)
        assert len(found(sent)) == np.count_nonzero(expected.triggers["known"] < stop)
    assert waited
    shifts = [row["r"] for row in rows_of(sent)] - expected.triggers["r"]
    assert shifts.tolist() == [0] * 5 + [lost] * (len(shifts) - 5)
    if lost:
        np.testing.assert_allclose(times_of(sent), stamps[expected.triggers["r"]], rtol=0, atol=1e-6)


def test_a_peak_has_its_own_time_though_a_packet_has_one_stamp(x, expected):
    sent, _ = express(replace(one, times=np.full(PACKET, one.times[-1])) for one in packets(x))
    np.testing.assert_allclose(times_of(sent), 100 + expected.triggers["r"] / FS, rtol=0, atol=1e-6)


def test_a_late_subscriber_gets_no_old_live_trigger(x):
    for lossless in (False, True):
        output = Collector()
        output.subscribed, held = False, HeldOutput(output)
        for event in express(packets(x, lossless=lossless))[0]:
            held.send(event)
        assert held.is_holding == lossless


def test_a_fault_in_one_streams_triggers_is_told_and_stops_nothing(x, monkeypatch):
    monkeypatch.setattr(Triggers, "push", lambda *_: 1 / 0)
    sent, (note,) = express(packets(x)[:1])
    assert [type(event) for event in sent] == [Begin, End]
    assert "bed: its triggers failed (ZeroDivisionError" in note


def test_of_a_mixed_stream_only_the_ecg_makes_them(x):
    options = {"triggers": True, "species": "dog", "mains": 60}
    group, labels = Group("auto", options=options), ("Cz", "ECG", "Status")
    samples = np.column_stack([x[::-1, 0], x[:, 1], x[:, 0]])
    wanted = streamemd.process(x[:, 1], FS, **options).triggers.tolist()
    assert GroupedPipeline(FS, labels, [group]).push(samples).triggers.tolist() == wanted != []
    assert found(express(packets(samples, layout=Layout(FS, labels, ("",) * 3)), group)[0]) == wanted

    sent, (note,) = express(packets(x, layout=Layout(FS, ("Cz", "Pz"), ("",) * 2)), group)
    assert not sent
    assert GroupedPipeline(FS, ["Cz"], [group]).warnings == [note.removeprefix("bed: ")]


def test_one_group_at_most_has_them(tmp_path):
    def chosen(text, **flags):
        (tmp_path / "a.toml").write_text(text)
        return [group.has_triggers for group in load_cleaning(tmp_path / "a.toml", flags).groups]

    eeg, ann, bob = (
        f'[[group]]\nkind = "{k}"\nchannels = "{n}"\n' for n, k in enumerate(["eeg", "ecg", "ecg"])
    )
    assert chosen(eeg + ann) == chosen("triggers = true\n" + eeg + ann, triggers=False) == [False, False]
    assert chosen(eeg + ann, triggers=True) == chosen(ann + bob + "triggers = true") == [False, True]
    for text, problem in [
        (eeg + ann + bob, r"groups 2 and 3 would both make triggers.*in one \[\[group\]\] only"),
        (eeg, "triggers is for ecg only.*no such group"),
        ('kind = "ppg"', "triggers is for ecg only"),
    ]:
        with pytest.raises(StreamemdError, match=problem):
            chosen(text, triggers=True)


def test_a_log_gives_each_run_of_the_input_with_its_triggers(x, expected, tmp_path):
    script = Script(packets(x[: 3 * FS], lossless=True) + packets(x, lossless=True))
    script.explain_absence = script.close = None
    with closing(Recorder(tmp_path / "a.smd")) as recorder:
        source = RecordedSource(script, [recorder])
        source.stop = script.stop
        serve(source, recorder)
    logged = streamemd.read(tmp_path / "a.smd", stream="bed/triggers/2")
    np.testing.assert_array_equal(logged.samples, x)
    assert logged.annotations == [(r / FS, 0, "trigger") for r in expected.triggers["r"]]
    assert streamemd.read(tmp_path / "a.smd", stream="bed").annotations == []


def test_files_and_frames_have_them_on_request(x, expected, tmp_path):
    np.save(tmp_path / "a.npy", x)
    command = [
        "process",
        str(tmp_path / "a.npy"),
        "--fs",
        str(FS),
        "--jobs",
        "1",
        "--out",
        str(tmp_path / "out"),
    ]
    assert main([*command, "--triggers"]) == 0
    heading, *rows = csv.reader((tmp_path / "out/a/triggers.csv").read_text().splitlines())
    assert heading == ["time_s", "r", "known", "confidence"]
    assert [tuple(map(float, row)) for row in rows] == [
        (r / FS, r, *rest) for r, *rest in expected.triggers.tolist()
    ]
    assert main([*command, "--overwrite"]) == 0
    assert not (tmp_path / "out/a/triggers.csv").exists()
    assert expected.to_frames(FS)["triggers"].to_records(index=False).tolist() == expected.triggers.tolist()


def test_the_shipped_config_over_real_sockets(x, expected, address):
    import pylsl

    origin, ends, stop = address("lsl"), [address("lsl"), address("tcp")], Flag()
    config = load_config(CONFIGS / "r_trigger.toml", {"from": origin, "to": ends})
    with ExitStack() as stack:
        sensor = stack.enter_context(
            closing(open_output(parse_address(origin, bind=True), lossless_until=stop))
        )
        outputs = [
            stack.enter_context(closing(HeldOutput(open_output(to)))) for to in config.output_addresses
        ]
        source = stack.enter_context(closing(open_source(config.source_address, previews=True)))
        threads = stack.enter_context(ThreadPoolExecutor(3))
        stack.callback(stop.set)
        node = threads.submit(Node(source, outputs, config.groups, lambda line: None).run, stop)
        wanted = [("triggers", "clean"), ("triggers", *SIGNALS, *TABLES)]
        clients = [threads.submit(subscribe, *each) for each in zip(ends, wanted, strict=True)]
        threads.submit(play, [x], "bed", LAYOUT, sensor, stop, 50).result(PATIENCE)
        clients = [client.result() for client in clients]
        (markers,) = pylsl.resolve_byprop("name", f"{ends[0][6:]}-triggers", 1, PATIENCE)
        sensor.close()
        got, _ = (
            receive_and_compare(one, expected, names) for one, names in zip(clients, wanted, strict=True)
        )
    node.result()
    peaks = np.take(got["clean"].times, expected.triggers["r"])
    np.testing.assert_allclose(got["triggers"].times, peaks, rtol=0, atol=1e-6)
    assert (markers.type(), markers.nominal_srate()) == ("Markers", 0)
