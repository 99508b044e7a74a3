"""Events, rebuilt channels and the head map, from the wire to the frame."""

import itertools
from contextlib import closing

import numpy as np
import pytest
from nodes.test_monitor import board_of, eventually, unpack
from streamemd_nodes.events import Begin, Layout, Rows, Samples, Topic
from streamemd_nodes.monitor.frames import View
from streamemd_nodes.monitor.lsl import LslProducts
from streamemd_nodes.transports import open_output, open_source
from streamemd_nodes.transports.address import parse_address

CAP = Layout(100.0, ("Fp1", "A17", "C4"), ("uV",) * 3)
EVENTS = [
    {"channel": 0, "start": 20, "stop": 50, "kind": "blink", "removed": True},
    {"channel": 2, "start": 60, "stop": 90, "kind": "muscle", "removed": False},
]
LOOSE = {
    "channel": 2,
    "start": 0,
    "stop": 100,
    "score": 0.0,
    "usable": False,
    "reason": "loose",
    "rebuilt": True,
}


def signals(*products):
    data, times = np.ones((100, 3)), 1 + np.arange(100) / 100
    return [Samples(Topic("cap", product), "a", CAP, 0, data, times) for product in products]


def table(product, rows):
    return Rows(Topic("cap", product), "a", rows, CAP, np.array([1 + row["start"] / 100 for row in rows]))


@pytest.mark.parametrize("transport", ["tcp", "lsl"])
def test_events_and_a_rebuilt_channel_reach_the_frame(transport, address):
    origin, board = address(transport), board_of([], itertools.count().__next__)
    name = origin.removeprefix("lsl://") if transport == "lsl" else "cap"
    sent = [*signals("clean", "spikes"), table("events", EVENTS), table("quality", [LOOSE])]
    reader = LslProducts if transport == "lsl" else open_source
    with (
        closing(open_output(parse_address(origin, bind=True))) as output,
        closing(reader(parse_address(origin, bind=False))) as source,
    ):
        for event in sent:
            output.send(
                Begin(
                    event.topic, "a", CAP, columns=tuple(event.rows[0]) if isinstance(event, Rows) else None
                )
            )
        eventually(
            lambda: source.read(0.01) is None and all(output.has_subscriber(event.topic) for event in sent)
        )
        for event in sent:
            output.send(event)

        def whole_frame():
            if event := source.read(0.1):
                board.note(event)
            frame = board.frame(name, View())
            frame = frame and unpack(frame)
            return (
                frame
                and frame["head"]
                and frame["lanes"][2]["rebuilt"]
                and frame["lanes"][2]["events"]
                and frame
            )

        frame = eventually(whole_frame)
    assert [
        {"channel": lane["channel"]} | event for lane in frame["lanes"] for event in lane["events"]
    ] == EVENTS
    assert [lane["rebuilds"] for lane in frame["lanes"]] == [[], [], [[0, 100]]]
    assert [(site["channel"], site["reason"], site["rebuilt"]) for site in frame["head"]] == [
        (0, "", False),
        (2, "loose", True),
    ]


def test_an_older_nodes_events_and_unknown_kinds_are_shown():
    rows = [{"channel": 0, "start": 1, "stop": 2} | more for more in ({"step": True}, {}, {"kind": "<b>"})]
    board = board_of([*signals("clean"), table("events", rows)], itertools.count().__next__)
    frame = unpack(board.frame("cap", View()))
    assert [(event["kind"], event["removed"]) for event in frame["lanes"][0]["events"]] == [
        ("step", True),
        ("pop", True),
        ("other", True),
    ]
    assert not frame["head"]  # without `spikes` it may be an ECG
