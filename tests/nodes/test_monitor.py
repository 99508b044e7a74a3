import http.client
import json
import struct
import sys
import time
from contextlib import closing
from urllib.parse import urlsplit
from urllib.request import urlopen

import numpy as np
import pytest
from streamemd_nodes.cli import main
from streamemd_nodes.events import INPUT, Begin, End, Layout, Rows, Samples, Topic
from streamemd_nodes.monitor.board import Board
from streamemd_nodes.monitor.frames import View
from streamemd_nodes.monitor.server import serve
from streamemd_nodes.timeline.processor import Processor
from streamemd_nodes.transports import open_output
from streamemd_nodes.transports.address import ZmqAddress, parse_address
from streamemd_nodes.transports.hold import HeldOutput
from streamemd_nodes.transports.keys import Keys, create_keys
from streamemd_nodes.transports.recorder import Recorder
from streamemd_nodes.transports.zeromq import ZmqOutput, ZmqSource

from streamemd.pipeline.groups import Group

LEAD = Layout(250.0, ("II",), ("mV",))


def block(index, data, product="clean", stream="bed", run="a"):
    return Samples(Topic(stream, product), run, LEAD, index, np.reshape(data, (-1, 1)), None)


def rated(stream, score, reason=""):
    row = {"channel": 0, "start": 0, "stop": 250, "score": score, "usable": not reason, "reason": reason}
    return [block(0, np.zeros(250), stream=stream), Rows(Topic(stream, "quality"), "a", [row])]


def board_of(events, clock=lambda: 0.0):
    board = Board("here", clock)
    for event in events:
        board.note(event)
    return board


def unpack(frame):
    (length,) = struct.unpack_from("<I", frame)
    header = json.loads(frame[4 : 4 + length])
    count = 2 * (header["stop"] - header["start"]) // header["step"]
    points = iter(np.frombuffer(frame, "<f4", offset=4 + length).reshape(-1, count))
    for lane in header["lanes"]:
        lane["traces"] = {name: next(points) for name in lane["traces"]}
    return header


def eventually(ask):
    deadline = time.monotonic() + 30
    while not (answer := ask()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return answer


def test_a_refused_stream_stays_on_show_as_ended():
    ended = [*rated("bed", 0.9), End(Topic("bed", "clean"), "a")]
    refused = Rows(Topic("bed", "status"), "b", [{"admitted": False}])
    assert board_of([*ended, refused]).overview(False) == board_of(ended).overview(False)


@pytest.fixture(scope="module")
def products(two_leads):
    """What a node makes of one lead that lacks the samples from 1000 to 1025."""
    starts = [at for at in range(0, len(two_leads), 25) if at != 1000]
    raw = [
        Samples(Topic("bed", "raw"), "a", LEAD, at, two_leads[at : at + 25, :1], np.arange(at, at + 25) / 250)
        for at in starts
    ]
    now = [100.0]
    processor = Processor(raw[0], [Group("ecg")], lambda: now[0])
    events = list(processor.begin())
    for each in raw:
        now[0] = 100 + each.times[-1]
        events += processor.push(each)
    return [*events, *processor.finish()]


def test_input_is_the_raw_signal_in_the_blocks_of_clean(products, two_leads):
    given, clean = (
        [event for event in products if isinstance(event, Samples) and event.topic.product == product]
        for product in (INPUT, "clean")
    )
    assert [(b.index, b.times.tolist()) for b in given] == [(b.index, b.times.tolist()) for b in clean]
    expected = two_leads[:, :1].copy()
    expected[1000:1025] = np.nan
    np.testing.assert_array_equal(np.concatenate([b.data for b in given]), expected)


def test_input_is_neither_held_nor_recorded_nor_sent_unasked(tmp_path):
    given, clean = block(0, [1.0], INPUT), block(0, [1.0])
    with closing(Recorder(tmp_path / "log.smd")) as recorder:
        recorder.send(given)
    assert b"bed/input/" not in (tmp_path / "log.smd").read_bytes()

    with closing(ZmqOutput(ZmqAddress("tcp://127.0.0.1:*", bind=True))) as output:
        held = HeldOutput(output)
        held.send(Begin(given.topic, "a", LEAD))
        held.send(given)
        assert not held.is_holding
        with closing(ZmqSource(ZmqAddress(output.endpoint, bind=False))) as source:
            eventually(lambda: source.read(0) or output.has_subscriber(clean.topic))
            output.send(given)
            output.send(clean)
            assert source.read(60).topic == clean.topic
            source.ask_for_input("bed")
            eventually(
                lambda: output.send(given) or output.send(clean) or source.read(60).topic == given.topic
            )


def test_a_frame_aligns_the_waves_with_their_marks_and_shades_a_bridged_gap(products):
    frame = unpack(board_of(products).frame("bed", View(seconds=10, width=2500)))
    raw, clean, qrs, p_wave = frame["lanes"]
    assert [lane["title"] for lane in frame["lanes"]] == ["raw", "clean", "QRS", "P wave"]
    assert raw["gaps"] == clean["gaps"] == [[1000, 1025]]
    assert len(qrs["marks"]["r"]) > 8 < len(p_wave["marks"]["p_on"])
    at = 2 * (np.array(clean["marks"]["r"], int) - frame["start"])
    for trace in raw["traces"][INPUT], clean["traces"]["clean"], qrs["traces"]["qrs"]:
        assert np.nanmedian(trace[at]) > 0.6 * np.nanmax(trace)


def test_thinning_keeps_a_spike_and_a_jump_shows_no_old_samples():
    data = np.ones(20_000)
    data[-777] = 9
    board = board_of([block(0, data), block(21_000, np.ones(500)), End(Topic("bed", "clean"), "a")])
    (lane,) = unpack(board.frame("bed", View(seconds=20, width=100)))["lanes"]
    assert (len(lane["traces"]["clean"]), np.nanmax(lane["traces"]["clean"])) == (200, 9)
    assert lane["gaps"] == [[20_000, 21_000]]


def test_a_pause_outlasts_the_history_and_a_restart():
    board = board_of([block(0, np.arange(2500.0))])
    paused = board.frame("bed", View(), "mine")
    board.note(block(0, np.zeros(20_000), run="b"))
    assert board.frame("bed", View(), "mine") == paused != board.frame("bed", View())


def test_a_sink_is_listed_worst_first_and_silence_is_noticed():
    now = [0.0]
    board = board_of(rated("silent", 1.0), lambda: now[0])
    now[0] = 5.0
    for event in [*rated("good", 0.9), *rated("fair", 0.6), *rated("off", 0.7, "flat")]:
        board.note(event)
    listed = [(row["name"], row["state"], row["reason"]) for row in board.overview(True)["streams"]]
    assert listed == [
        ("silent", "silent", ""),
        ("off", "live", "flat"),
        ("fair", "live", ""),
        ("good", "live", ""),
    ]


def test_a_heart_rate_goes_when_the_beats_do():
    beats = Rows(Topic("bed", "beats"), "a", [{"channel": 0, "r": 200, "heart_rate": 61.0}])
    board = board_of([block(0, np.zeros(250)), beats])
    assert board.overview(False)["streams"][0]["heart_rate"] == 61
    board.note(block(250, np.zeros(1000)))
    assert board.overview(False)["streams"][0]["heart_rate"] is None


@pytest.mark.parametrize("value", [None, "x", [], -1, 10**18, float("nan"), float("inf")])
def test_malformed_rows_and_samples_leave_the_board_readable(value):
    fields = (
        "r",
        "start",
        "stop",
        "score",
        "reason",
        "heart_rate",
        "load",
        "p_on",
        "kind",
        "removed",
        "rebuilt",
    )
    rows = [{"channel": channel} | dict.fromkeys(fields, value) for channel in (0, value)]
    tables = [Rows(Topic("bed", table), "a", rows) for table in ("beats", "events", "quality", "status")]
    board = board_of([block(0, [np.inf, 1e300, np.nan]), *tables])
    assert json.loads(json.dumps(board.overview(True), allow_nan=False))["streams"][0]["name"] == "bed"
    assert unpack(board.frame("bed", View()))["channels"] == ["II"]


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/streams", {}, 200),
        ("/streams", {"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ("/streams", {"Host": "other.example"}, 403),
        ("/streams", {"Host": "127.0.0.1.other.example"}, 403),
        ("/streams", {"Origin": "http://other.example"}, 403),
        ("/frame?stream=bed", {"Sec-Fetch-Site": "same-site"}, 403),
        ("/frame?stream=bed&seconds=nan", {}, 400),
        ("/frame?stream=nobody", {}, 404),
        ("/../server.py", {}, 404),
    ],
)
def test_only_its_own_page_gets_data(path, headers, status):
    board = board_of(rated("bed", 1.0))
    with serve(board) as server, closing(http.client.HTTPConnection(urlsplit(server.url).netloc)) as client:
        client.request("GET", path, headers=headers)
        reply = client.getresponse()
        assert reply.status == status
        assert (b"bed" in reply.read()) == (status == 200)
        assert "default-src 'none'; script-src 'self';" in reply.headers["Content-Security-Policy"]


@pytest.mark.parametrize("transport", ["tcp", "lsl"])
def test_the_command_shows_a_nodes_products(transport, products, start, address, tmp_path, monkeypatch):
    monkeypatch.delenv("BROWSER", raising=False)
    origin, keys, flags = address(transport), None, []
    if transport == "tcp":
        (node, node_secret), (own, own_secret) = (create_keys(str(tmp_path / name)) for name in "ab")
        keys, flags = (
            Keys.load(str(node_secret), [str(own)], None),
            ["--key", own_secret, "--server-key", node],
        )
    monitor = start("monitor", "--from", origin, *flags)
    with closing(open_output(parse_address(origin, bind=True), keys, lsl_lone_p=True)) as output:
        begins = [event for event in products if isinstance(event, Begin)]
        for begin in begins:
            output.send(begin)
        url = monitor.wait_for("The monitor is at").split()[-1]
        eventually(lambda: all(output.has_subscriber(begin.topic) for begin in begins))
        for event in products[len(begins) :]:
            output.send(event)
        (name,) = eventually(lambda: [row["name"] for row in json.load(urlopen(url + "streams"))["streams"]])
        expected = unpack(board_of(products).frame("bed", View(30, 4000)))["lanes"][1]["marks"]["r"]

        def marked_lane():
            frame = unpack(urlopen(f"{url}frame?stream={name}&seconds=30&width=4000").read())
            lane = next(lane for lane in frame["lanes"] if lane["title"] == "clean")
            return len(lane["marks"].get("r", ())) == len(expected) and frame["stop"] > 3000 and (frame, lane)

        frame, lane = eventually(marked_lane)
    assert lane["marks"]["r"] == expected
    tips = lane["traces"]["clean"].reshape(-1, 2).max(axis=1)[(np.array(expected, int) - frame["start"]) // 2]
    assert np.nanmedian(tips) > 0.6 * np.nanmax(lane["traces"]["clean"])
    monitor.interrupt()
    monitor.finish()


def test_without_the_extra_the_monitor_fails_and_the_demo_goes_on(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    assert main(["monitor", "--from", "ipc://unused"]) == 1
    assert "streamemd[monitor]" in capsys.readouterr().err
    assert main(["demo", "--seconds", "0.5"]) == 0
    printed = capsys.readouterr()
    assert "streamemd[monitor]" in printed.err
    assert "250 came back cleaned" in printed.out
