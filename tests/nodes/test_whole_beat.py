"""Species, kinds of beat and lone P waves by every way in and out. The rows are made up, to be known."""

import csv
import json
from contextlib import closing

import numpy as np
import pytest
import wfdb
from nodes.clients import subscribe
from streamemd_nodes.cli import main
from streamemd_nodes.events import Layout, Rows, Samples, Topic
from streamemd_nodes.monitor.board import Board
from streamemd_nodes.monitor.frames import View
from streamemd_nodes.rate_hint import RateHint
from streamemd_nodes.timeline.processor import Processor
from streamemd_nodes.transports import open_output
from streamemd_nodes.transports.address import parse_address
from streamemd_nodes.transports.hold import HeldOutput
from streamemd_nodes.transports.recorder import Recorder

import streamemd
from streamemd.pipeline.groups import Group, GroupedPipeline
from streamemd.pipeline.one_kind import KINDS
from streamemd.quality.rows import QUALITY
from streamemd.result import BEAT, LONE_P

FS = 500
X = np.sin(np.arange(8.0 * FS))[:, None].repeat(2, axis=1)
BEATS = [(500, "N"), (1000, "S"), (1500, "V"), (2000, "Q")]
HINT = "or the species may be wrong"


@pytest.fixture(autouse=True)
def species(monkeypatch):
    """Those that ECG stages were made for."""
    given = []

    class MadeUp(KINDS["ecg"]):
        def __init__(self, settings):
            given.append(settings.species)
            self.leads, self.past, self.hop_share = range(settings.channels), FS, 0.5

        def process(self, window, missing, ensemble):
            due = range(window.number_of(window.begin), window.number_of(window.settled))
            beats = [
                (n, r, r - 9, r + 9, -1, -1, -1, 1, 60, 1, r + n, r + 30, r + 60, r + 90, -1, kind)
                for r, kind in BEATS
                for n in self.leads
                if r in due
            ]
            lone_p = [(n, 2480 + n, 2500 + n, 2520 + n) for n in self.leads if 2500 in due]
            spans = [
                (n, at, at + FS, 0, False, "implausible_rate", 0, 0, 0, 0, 0, False)
                for at in due
                if at % FS == 0
                for n in self.leads
            ]
            tables = {"beats": np.array(beats, BEAT), "lone_p": np.array(lone_p, LONE_P)}
            signals = {name: window.samples[window.begin :].copy() for name in self.signals}
            return signals | tables | {"quality": np.array(spans, QUALITY)}

    monkeypatch.setitem(KINDS, "ecg", MadeUp)
    return given


@pytest.fixture
def notes():
    return []


@pytest.fixture
def events(notes):
    layout, times = Layout(FS, ("I", "II"), ("mV",) * 2), 100 + np.arange(len(X)) / FS
    blocks = [
        Samples(Topic("bed", "raw"), "a", layout, at, X[at : at + FS], times[at : at + FS], lossless=True)
        for at in range(0, len(X), FS)
    ]
    clock = [100.0]
    processor = Processor(
        blocks[0], [Group("ecg", options={"species": "rat"})], lambda: clock[0], notes.append
    )
    events = list(processor.begin())
    for block in blocks:
        clock[0] = block.times[-1]
        events += processor.push(block)
    return [*events, *processor.finish()]


def test_under_auto_and_in_mne_species_reaches_the_ecg(species):
    pipeline = GroupedPipeline(FS, ["Cz", "ECG"], [Group("auto", options={"species": "dog"})])
    assert pipeline.species == {1: "dog"}
    mne = pytest.importorskip("mne", reason="needs the mne extra")
    streamemd.clean_raw(
        mne.io.RawArray(X.T, mne.create_info(2, FS, "ecg"), verbose="error"), "ecg", species="rat"
    )
    assert species == ["dog", "rat"]


def test_a_node_hints_once_at_the_rate_and_the_species(events, notes):
    (hint,) = (note.text for note in notes if HINT in note.text)
    assert "for a rat" in hint
    assert "500 Hz" in hint


@pytest.mark.parametrize(
    ("before", "implausible", "is_due"), [([], 4, False), ([""] * 99, 20, False), (["flat"] * 99, 5, True)]
)
def test_the_hint_needs_a_good_share_of_the_spans_that_hold_a_signal(before, implausible, is_due):
    hint, rows = RateHint(FS, {0: "human"}), np.zeros(len(before) + implausible, QUALITY)
    rows["reason"] = before + ["implausible_rate"] * implausible
    hint.add(rows)
    assert bool(hint.text) == is_due


@pytest.mark.parametrize("transport", ["tcp", "lsl"])
def test_subscribers_get_the_rows(events, address, transport):
    place = address(transport)
    with closing(HeldOutput(open_output(parse_address(place, bind=True), lsl_lone_p=True))) as output:
        for event in events:
            if event.topic.product in ("beats", "lone_p"):
                output.send(event)
        client = subscribe(place, ("beats", "lone_p"))
        while output.is_holding:
            output.release_due()  # once the client has joined
        got = client.collect({"beats": 8, "lone_p": 2})
    beats, lone_p = got["beats"], got["lone_p"]
    assert list(beats.values[0]) == list(BEAT.names)
    assert [row["kind"] for row in beats.values[::2]] == (
        [6, 7, 8, 9] if transport == "lsl" else list("NSVQ")
    )
    assert [beats.values[1][name] for name in ("peak", "t_off", "st")] == [501, 590, -1]
    assert [row["p_peak"] for row in lone_p.values] == [2500, 2501]
    if transport == "lsl":
        assert lone_p.times[0] - beats.times[0] == pytest.approx(4)


def test_lone_p_takes_no_lsl_stream_unless_it_is_asked_for(events, address, caplog):
    caplog.set_level("INFO")
    with closing(open_output(parse_address(address("lsl"), bind=True))) as output:
        for event in events:
            output.send(event)
    assert "-beats" in caplog.text
    assert "lone_p" not in caplog.text


def clean_lane(board):
    frame = board.frame("bed", View(channels=(0,)))
    return json.loads(frame[4 : 4 + int.from_bytes(frame[:4], "little")])["lanes"][1]


def test_the_monitor_names_unusual_beats_and_marks_lone_p_waves(events):
    board = Board("here", lambda: 0.0)
    forged = Rows(Topic("bed", "beats"), events[0].run, [{"channel": 0, "r": 3000, "kind": "$$x$$"}])
    for event in [*events, forged]:
        board.note(event)
    lane = clean_lane(board)
    assert lane["kinds"] == [[1000, "S"], [1500, "V"], [2000, "Q"]]
    assert lane["marks"]["p_peak"] == [2500]


def test_a_log_gives_the_kinds_on_request(events, tmp_path):
    with closing(Recorder(tmp_path / "a.smd")) as recorder:
        for event in events:
            recorder.send(event)
    plain, kinds = (streamemd.read(tmp_path / "a.smd", stream=name) for name in ("bed/clean", "bed/beats"))
    assert [mark.text for mark in plain.annotations] == ["beat"] * 4
    assert [(mark.onset, mark.text) for mark in kinds.annotations] == list(enumerate("NSVQx", 1))
    np.testing.assert_array_equal(kinds.samples, plain.samples)


def test_process_writes_it_all_and_hints_once(tmp_path, capsys, species):
    np.save(tmp_path / "a.npy", X[:, 0])
    flags = ["--fs", str(FS), "--species", "rabbit", "--jobs", "1", "--out", str(tmp_path / "out")]
    assert main(["process", str(tmp_path / "a.npy"), *flags]) == 0
    assert species[-1] == "rabbit"
    assert capsys.readouterr().err.count(HINT) == 1
    made = tmp_path / "out/a"
    assert json.loads((made / "settings.json").read_text())["settings"]["groups"][0]["species"] == "rabbit"
    (lone,) = csv.DictReader((made / "lone_p.csv").read_text().splitlines())
    assert (lone["time_s"], lone["p_off"]) == ("5.0", "2520")
    assert wfdb.rdann(str(made / "clean"), "qrs").symbol == list("NSVQ")
    assert "".join(wfdb.rdann(str(made / "clean"), "wave").symbol) == "(N)(t)(S)(t)(V)(t)(Q)(t)(x)"


def test_frames_and_plots_have_them():
    from matplotlib import pyplot

    result = streamemd.process(X[:, 0], FS)
    frames = result.to_frames(FS, ["II"])
    assert list(frames["beats"]["kind"]) == list("NSVQ")
    assert frames["lone_p"].to_numpy().tolist() == [["II", 2480, 2500, 2520]]
    pyplot.switch_backend("agg")
    axes = streamemd.plot(result, FS).axes[0]
    assert [text.get_text() for text in axes.texts] == list("SVQ")
    assert "lone P" in axes.get_legend_handles_labels()[1]
    pyplot.close("all")
