"""EEG, PPG and mixed streams: the shipped set-ups over real sockets, with sensor and node in threads."""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from threading import Event

import numpy as np
import pytest
from nodes.clients import PATIENCE, receive_and_compare, subscribe
from streamemd_nodes.config import load_config
from streamemd_nodes.events import Begin, Layout, Rows, Topic
from streamemd_nodes.node.node import Node
from streamemd_nodes.node.status import Meter, Vitals, status_line
from streamemd_nodes.sensors.replay import play
from streamemd_nodes.timeline.processor import Processor
from streamemd_nodes.transports import open_output, open_source
from streamemd_nodes.transports.address import parse_address
from streamemd_nodes.transports.hold import HeldOutput

import streamemd
from streamemd.base.errors import StreamemdError
from streamemd.pipeline.groups import Group, GroupedPipeline
from streamemd.simulation.ecg import synthetic_ecg

CONFIGS = Path(__file__).parents[2] / "configs"
FS, LENGTH = 125, 800
TIME = np.arange(LENGTH) / FS
CODES = np.resize([0, 1, 2**24 - 1, 2**24 + 1, 2**32 - 1], LENGTH).astype(float)


def wave(hertz):
    """A rhythm with a pop in it."""
    x = np.sin(2 * np.pi * hertz * TIME) + 0.1 * np.random.default_rng(hertz).standard_normal(LENGTH)
    x[400] += 40
    return x


@pytest.fixture
def serve(address, caplog):
    """Runs a shipped file at unused addresses, and checks all that each of its outputs gives."""
    caplog.set_level("INFO")

    def run(name, channels, types=(), into=None):
        samples = np.column_stack(list(channels.values()))
        layout = Layout(FS, tuple(channels), ("uV",) * len(channels), types)
        shipped = load_config(CONFIGS / name, {})
        origin, *ends = (address(text[:3]) for text in (into or shipped.source, *shipped.to))
        config = load_config(CONFIGS / name, {"from": origin, "to": ends})
        pipeline = GroupedPipeline(FS, layout.channels, config.groups, types=types)
        parts = pipeline.push(samples), pipeline.flush()
        products = [name for name in pipeline.signals + pipeline.tables if name != "lone_p"]  # it has no rows
        expected = streamemd.Result(
            start=0, **{name: np.concatenate([getattr(part, name) for part in parts]) for name in products}
        )
        stop = Event()
        with ExitStack() as stack:
            sensor = stack.enter_context(
                closing(open_output(parse_address(origin, bind=True), lossless_until=stop))
            )
            outputs = [
                stack.enter_context(closing(HeldOutput(open_output(to)))) for to in config.output_addresses
            ]
            source = stack.enter_context(closing(open_source(config.source_address)))
            threads = stack.enter_context(ThreadPoolExecutor(2 + len(ends)))
            stack.callback(stop.set)
            node = threads.submit(Node(source, outputs, config.groups, lambda line: None).run, stop)
            clients = [threads.submit(subscribe, end, products) for end in ends]
            threads.submit(play, [samples], "rig", layout, sensor, stop, 50).result(PATIENCE)
            clients = [client.result() for client in clients]
            if origin.startswith("lsl"):
                sensor.close()  # the only end that LSL has
            got = [receive_and_compare(client, expected, products, exact=["clean"]) for client in clients]
        node.result()
        return got

    return run


def test_the_eeg_cap(serve, caplog):
    (got,) = serve("eeg_cap.toml", {"Fp1": wave(10), "A17": wave(6), "Status": CODES})
    clean = np.array(got["clean"].values)
    np.testing.assert_array_equal(clean[:, 2], CODES)
    assert np.abs(clean[:, :2]).max() < 5
    assert {row["channel"] for row in got["events"].values} == {0, 1}
    assert "passed through unchanged: Status" in caplog.text


def test_alpha_feedback(serve):
    (got,) = serve("alpha_feedback.toml", {"O1": wave(10), "O2": wave(11), "Status": CODES})
    calm = slice(FS, 3 * FS)
    alpha = np.array(got["clean"].values)[calm, 0]
    assert np.corrcoef(alpha, np.sin(2 * np.pi * 10 * TIME[calm]))[0, 1] > 0.9


@pytest.mark.parametrize("into", ["lsl", "tcp"])
def test_the_mixed_stream(serve, into):
    ecg = synthetic_ecg(7, FS).samples[:LENGTH]
    channels = {"ch1": wave(10), "EKG": ecg, "AccX": wave(2), "ch4": CODES}
    types = ("EEG", "ECG", "Misc", "Trigger")
    for got in serve("mixed.toml", channels, types, into):
        np.testing.assert_array_equal(np.array(got["clean"].values)[:, 2:].T, [wave(2), CODES])
        assert (got["clean"].channels, got["clean"].types) == (list(channels), list(types))
        assert got["modes"].channels[3:7] == ["ch1:3", "ch1:4", "EKG:0", "EKG:1"]
        assert {row["channel"] for row in got["beats"].values} == {1}
        assert {row["channel"] for row in got["mode_stats"].values} == {0}


def test_the_pulse_sensor(serve):
    (got,) = serve("ppg.toml", {"SpO2": np.full(LENGTH, 97.1), "PLETH": 500 + wave(1)})
    saturation, pulse = np.array(got["clean"].values).T
    assert set(saturation) == {97.1}
    assert np.corrcoef(pulse, np.sin(2 * np.pi * TIME))[0, 1] > 0.8


def processor_for(labels, group):
    return Processor(Begin(Topic("cap", "raw"), None, Layout(FS, labels, ("",) * len(labels))), [group])


def test_the_status_line_has_no_heart_rate_without_an_ecg():
    processor = processor_for(("Cz",), Group("eeg"))
    vitals = Vitals(processor.layout, processor.delay)
    vitals.products = list(processor.tables)
    line = status_line(Meter(), {"cap": vitals})
    assert re.fullmatch(r"cap \| rate 0 Hz \| load 0% \| delay 1.00 s \| events 0 \| quality -", line)


def test_more_columns_of_modes_than_a_stream_can_have():
    with pytest.raises(StreamemdError, match="fewer modes"):
        processor_for(("Cz",) * 400, Group("eeg", options={"modes": 12}))


def test_the_status_line_tells_how_many_events_were_left_in():
    vitals = Vitals(Layout(FS, ("Cz",), ("uV",)))
    vitals.products = ["events"]
    vitals.note(Rows(Topic("cap", "events"), "a", [{"removed": True}]))
    assert "| events 1 |" in status_line(Meter(), {"cap": vitals})
    vitals.note(Rows(Topic("cap", "events"), "a", [{"removed": False}] * 2))
    assert "| events 3 (2 left in) |" in status_line(Meter(), {"cap": vitals})
