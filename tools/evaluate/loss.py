"""Beats through a node's processor, with and without lost packets."""

from collections.abc import Iterator

import numpy as np
from streamemd_nodes.events import RAW, Layout, Rows, Samples, Topic
from streamemd_nodes.timeline.processor import Processor

from streamemd.base.arrays import Floats, Indices
from streamemd.pipeline.groups import Group
from tools.evaluate.beats import counted, reference_beats
from tools.evaluate.contenders import Streamemd
from tools.evaluate.evaluation import Evaluation
from tools.evaluate.measures import Score, f1_percent
from tools.evaluate.records import Record, described, held_out, network_use
from tools.evaluate.tables import Table, figure

_MINUTES = 3
_PACKET_SECONDS = 0.02
_LOST_SHARE = 0.02


def _beats_received(who: Streamemd, x: Floats, fs: float, share: float, seed: int) -> Indices:
    topic, layout = Topic("record", RAW), Layout(fs, ("ECG",), ("mV",))
    size, chance = round(_PACKET_SECONDS * fs), np.random.default_rng(seed)
    packets = [
        Samples(topic, None, layout, at, x[at : at + size, None], None, lossless=True)
        for at in range(0, len(x), size)
        if chance.random() >= share
    ]
    processor = Processor(packets[0], [Group("ecg", options={"delay": who.delay})])
    events = [*(event for packet in packets for event in processor.push(packet)), *processor.finish()]
    found = [event for event in events if isinstance(event, Rows) and event.topic.product == "beats"]
    return np.array([row["r"] for event in found for row in event.rows], np.int64)


def measure(who: Streamemd, record: Record, share: float) -> Score:
    stop = min(record.length, round(60 * _MINUTES * record.fs))
    found = _beats_received(who, record.lead(0, stop), record.fs, share, record.checksum)
    return counted(found, *reference_beats(record, 0, stop), record.fs)


def tables(run: Evaluation) -> Iterator[Table]:
    if records := held_out(run.records("mitdb"), network_use):
        whole, lossy = (
            f1_percent(run.scores(measure, Streamemd(), [(record, share) for record in records]))
            for share in (0.0, _LOST_SHARE)
        )
        row = [described(records, network_use), *(figure(f1, 2) for f1 in (whole, lossy, whole - lossy))]
        yield Table("loss", ["Records", "F1, %", f"With {100 * _LOST_SHARE:g} % lost", "Fall"], [row])
