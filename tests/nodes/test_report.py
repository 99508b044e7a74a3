import base64
import pickle
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from nodes.systems import posix_only
from streamemd_nodes import cli
from streamemd_nodes.report.sections import render
from streamemd_nodes.report.subject import Subject
from streamemd_nodes.report.summary import Summary

from streamemd import Result
from streamemd.formats.writers import WRITERS, Description
from streamemd.kinds.ecg.twelve_lead.leads import INDEPENDENT
from streamemd.pipeline.groups import Group, GroupedPipeline
from streamemd.quality.rows import QUALITY
from streamemd.result import BEAT, EVENT, LONE_P
from streamemd.simulation.ecg import synthetic_ecg


class Read(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.figures = set(), "", {}
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "img":
            form, data = dict(attributes)["src"].split(",")
            assert form == "data:image/svg+xml;base64"
            self.figures[dict(attributes)["alt"]] = "".join(
                ElementTree.XML(base64.b64decode(data)).itertext()
            )

    def handle_data(self, data):
        self.text += data + "\n"


def summary_of(fs, labels, length, groups):
    return Summary(Subject(Description(fs, labels, ["mV"] * len(labels)), length, groups))


def cleaned(x, labels, kind, fs=250):
    pipeline = GroupedPipeline(fs, labels, [Group(kind)])
    summary = summary_of(fs, labels, len(x), pipeline.groups)
    summary.add(x, pipeline.push(x))
    summary.add(x[:0], pipeline.flush())
    summary.finish()
    return Read(render(summary, "a", {}, []))


def made_up(seconds, fs, channels, block, leads):
    """Noise with a pulse a second in the first `leads` channels, and a spike each block in the last.

    The output trails by a block, and is the input less 5. Channel 0 is bad for the second at two thirds.
    """
    clean = np.random.default_rng(0).normal(0, 0.05, (block * fs, channels))
    clean[fs // 2 :: fs, :leads] += 1
    quality, beats = np.zeros((block, channels), QUALITY), np.zeros((block, leads), BEAT)
    quality["channel"], beats["channel"], beats["heart_rate"] = range(channels), range(leads), 60
    beats["kind"], beats["rr"], beats["p_on"], beats["qrs_off"], beats["t_off"] = "N", 1, -1, 3, 12
    yield clean + 5, Result(start=0, clean=clean[:0], quality=quality.ravel()[:0])
    for at in range(0, seconds, block):
        rows, found, starts = quality.copy(), beats.copy(), fs * np.arange(at, at + block)[:, None]
        rows["start"], rows["stop"], rows["score"], found["r"] = starts, starts + fs, 0.9, starts + fs // 2
        rows["score"][starts[:, 0] == seconds * 2 // 3 * fs, 0] = 0.1
        rows["error"] = 0.00123 / rows["score"]
        rows["usable"] = rows["score"] > 0.5
        rows["rebuilt"][:, -1] = at < seconds / 2
        rows["reason"][~rows["usable"]] = "noise"
        fate = ("muscle", False) if at % 400 == 0 else ("pop", True)
        events = np.array([(channels - 1, at * fs + 3, at * fs + 6, 0, 0.01, at + 1, False, *fate)], EVENT)
        raw = (clean + 5)[: len(clean) * (at + block < seconds)]
        yield (
            raw,
            Result(start=at * fs, clean=clean, quality=rows.ravel(), beats=found.ravel(), events=events),
        )


def test_a_day_takes_bounded_memory_and_under_10_mb():
    fs, day, sizes = 32, 86_400, []
    summary = summary_of(fs, [f"E{n}" for n in range(12)], day * fs, [("ecg", [0]), ("eeg", [*range(1, 12)])])
    for number, (raw, result) in enumerate(made_up(day, fs, 12, 100, leads=1)):
        summary.add(raw, result)
        if number in (10, 860):
            sizes.append(len(pickle.dumps(summary)))
    summary.finish()
    html = render(summary, "day", {}, [])
    assert sizes[1] < 1.05 * sizes[0]
    assert len(html.encode()) < 10**7
    page = Read(html)
    assert "86,400 beats" in page.text
    assert "86,397\n0.0 ms\n0.0 ms" in page.text  # NN intervals, SDNN and RMSSD
    assert "Removed, over all channels: 648 pops." in page.text
    assert "Found and left in, over all channels: 216 muscle bursts." in page.text
    assert "ms wide, removed" in page.figures["The tallest events"]
    assert "rebuilt 50" in page.text
    assert "16:00:00, score 0.10, noise" in page.figures["The spans with the lowest scores"]
    assert "0.0014 (0.0014) mV" in page.text  # the unusable span's error is left out
    assert "mV" in page.figures["The estimated error over time"]
    assert "Unusable spans over time" in page.figures
    assert "hours" in page.figures["Heart rate over time"]


@pytest.mark.parametrize("block", [1, 15, 45])
def test_input_output_and_rows_line_up(block):
    summary = summary_of(100, ["II", "Cz"], 4500, [("ecg", [0]), ("eeg", [1])])
    for raw, result in made_up(45, 100, 2, block, leads=1):
        summary.add(raw, result)
    summary.finish()
    (worst,) = summary.excerpts.worst
    assert (worst.start, worst.channels, worst.row["start"]) == (3000, [0], 3000)
    np.testing.assert_allclose(worst.raw - 5, worst.clean, atol=1e-12)
    np.testing.assert_allclose(summary.timeline.raw.high - 5, summary.timeline.clean.high, atol=1e-12)
    assert summary.excerpts.middle.start == 2000
    assert summary.excerpts.events[0].row["start"] == (45 - block) * 100 + 3
    (mean,) = summary.mean_beats.found.values()
    assert mean.count == 43  # all but the one in noise and the one cut off by the end
    assert mean.offsets[mean.sums[1].argmax()] == 0


def test_of_256_channels_all_are_listed_and_a_small_group_is_drawn():
    summary = summary_of(100, [f"E{n}" for n in range(256)], 300, [("eeg", [*range(1, 256)]), ("ecg", [0])])
    for raw, result in made_up(3, 100, 256, 3, leads=1):
        summary.add(raw, result)
    summary.finish()
    page = Read(render(summary, "cap", {}, []))
    assert summary.subject.drawn_ecg == [0]
    assert "These are 12 of the 256 channels" in page.text
    assert all(f"\nE{n}\n" in page.text for n in range(256))


def test_twelve_leads_get_a_p_loop():
    x = np.outer(synthetic_ecg(5, 250).samples, np.linspace(0.5, 1.5, 8))
    page = cleaned(x + np.random.default_rng(0).normal(0, 0.005, x.shape), INDEPENDENT, "ecg")
    assert "The P waves and their loop" in page.figures
    assert "Loop area" in page.text


@pytest.mark.parametrize(
    ("x", "kind", "words"),
    [
        (np.full((700, 1), np.nan), "ecg", "all gaps"),
        (np.zeros((700, 1)), "ecg", "no heart rate"),
        (np.ones((1, 1)), "eeg", "No artefact"),
    ],
)
def test_recordings_with_nothing_in_them(x, kind, words):
    assert words in cleaned(x, ["a"], kind).text


@posix_only  # for the name of its file
def test_the_command_writes_a_page_in_which_names_stay_text(tmp_path, capsys, monkeypatch):
    label, out = "<b>$\\x{$&心", tmp_path / "out"
    writer = WRITERS["csv"](tmp_path / "<i>&amp;", Description(250.0, [label], ["mV"]))
    writer.write(synthetic_ecg(4, 250).samples[:, None])
    writer.finish()
    command = ["process", str(tmp_path / "<i>&amp;.csv"), "--out", str(out), "--jobs", "1", "--seed", "731"]

    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "matplotlib", None)
        assert cli.main([*command, "--report"]) == 1
        assert "streamemd[plot]" in capsys.readouterr().err
        assert not out.exists()
        assert cli.main(command) == 0
    assert cli.main([*command, "--report"]) == 1
    assert "without a report; replace it with --overwrite" in capsys.readouterr().err
    assert cli.main([*command, "--report", "--overwrite"]) == 0
    assert cli.main(command) == 0

    html = (out / "<i>&amp;/report.html").read_text("utf-8")
    page = Read(html)
    assert not page.tags & {"b", "i", "script", "link", "a"}
    assert "://" not in html
    for words in ("<i>&amp;.csv", label, "research software", "731"):
        assert words in page.text
    assert label in page.figures["The averaged beat of each lead"]


def test_the_averaged_beat_is_sharp_though_marks_fall_on_r_and_s_in_turn():
    x, beats, quality = np.zeros((1000, 1)), np.zeros(8, BEAT), np.zeros(1, QUALITY)
    r = np.arange(100, 900, 100)
    x[r], x[r + 4] = 1.0, -0.9
    beats["r"], quality["stop"], quality["usable"] = r + 4 * (np.arange(8) % 2), 1000, True
    beats["kind"], beats["rr"] = "N", 1
    summary = summary_of(100, ["V3"], 1000, [("ecg", [0])])
    summary.add(x, Result(start=0, clean=x, quality=quality, beats=beats))
    summary.finish()
    mean = summary.mean_beats.found["N", 0].sums[1] / 8
    assert mean[mean != 0] == pytest.approx([1, -0.9])


def heart_of(kinds, intervals, species="human", fs=100, bad=(), reason="noise", lone=()):
    """One lead's summary. An interval is in samples, and negative if it spans a gap."""
    beats, r = np.zeros(len(kinds), BEAT), np.cumsum(np.abs(intervals))
    beats["r"], beats["kind"] = r, list(kinds)
    beats["rr"] = np.where(np.array(intervals) > 0, np.array(intervals) / fs, np.nan)
    for name, offset in {"p_on": -20, "qrs_on": -4, "qrs_off": 5, "t_off": 36}.items():
        beats[name] = r + offset * np.where(beats["kind"] == "N", 1, 2)
    beats["p_on"][1] = beats["t_off"][2] = -1
    quality = np.zeros(r[-1] // fs + 2, QUALITY)
    quality["start"], quality["usable"] = fs * np.arange(len(quality)), True
    quality["stop"] = quality["start"] + fs
    quality["usable"][list(bad)], quality["reason"][list(bad)] = False, reason
    x = np.zeros((fs * len(quality), 1))
    x[r, 0] = np.where(beats["kind"] == "V", -2, 1)
    summary = Summary(Subject(Description(fs, ["II"], ["mV"]), len(x), [("ecg", [0])], {0: species}))
    lone_p = np.array([(0, at - 5, at, at + 5) for at in lone], LONE_P)
    summary.add(x, Result(start=0, clean=x, quality=quality, beats=beats, lone_p=lone_p))
    summary.finish()
    return summary


def test_variability_is_of_normal_beats_in_a_row_and_never_across_a_gap_or_an_unusable_span():
    # The span from 900 to 1000 holds no beat and ends a strip. The one from 1200 holds a beat.
    intervals = [-50, 80, 90, 50, 130, 70, 100, -200, 60, 220, 75, 95, 85, 65, 600, 110]
    rhythm = heart_of("NNNVNNNNNNNNNNNN", intervals, bad=[9, 12], lone=[300, 950]).rhythms[0]
    runs = [[80, 90], [70, 100], [60], [75], [65, 600, 110]]
    assert rhythm.nn_count == 9
    assert rhythm.sdnn == pytest.approx(10 * np.concatenate(runs).std(ddof=1))
    steps = np.concatenate([np.diff(run) for run in runs])
    assert rhythm.rmssd == pytest.approx(10 * np.sqrt(np.mean(steps**2)))
    assert (rhythm.found, rhythm.usable) == ({"N": 15, "V": 1, "lone P": 2}, {"N": 14, "V": 1, "lone P": 1})


def test_intervals_are_of_normal_beats_and_each_kind_has_its_average():
    page = Read(render(heart_of("NNNVNNSNN", [-80] + [80] * 8, lone=[300]), "a", {}, []))
    assert "II\n160 ms\n90.0 ms\n400 ms\n431 ms\n4\n0.0 ms\n0.0 ms\n1\n" in page.text
    assert "V: ventricular\n1\n1\n" in page.text
    assert "Fridericia" in page.text
    assert "Warning" not in page.text
    assert all(name in page.figures["Intervals over time"] for name in ("PR", "QRS", "QTc"))
    for title in ("7 N beats", "1 S beat", "1 V beat"):
        assert title in page.figures["The averaged beat of each lead"]


def test_a_mouse_gets_short_windows_no_human_qtc_and_one_warning():
    summary = heart_of("N" * 99, [100] * 99, "mouse", 1000, bad=range(5), reason="implausible_rate")
    page = Read(render(summary, "a", {}, []))
    assert "No QTc is given for a mouse" in page.text
    assert "QTc" not in page.figures["Intervals over time"]
    assert page.text.count("or the species may be wrong") == 1
    assert len(summary.mean_beats.found["N", 0].offsets) < 300
    for excerpt in summary.excerpts.worst:
        assert (
            excerpt.start <= excerpt.row["start"] < excerpt.start + len(excerpt.raw) <= excerpt.start + 4000
        )
