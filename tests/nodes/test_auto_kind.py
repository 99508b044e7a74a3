"""`process` and a node's workers say at the start what they make of the channels."""

import json

import numpy as np
import pytest
from streamemd_nodes.cli import main
from streamemd_nodes.config import load_config
from streamemd_nodes.events import Begin, Layout, Topic
from streamemd_nodes.workers.jobs import Job, Turn
from streamemd_nodes.workers.runner import JobRunner

LABELS = ("Fp1", "Cz", "AccX")
CASES = [
    (None, "cleaning as ecg, the default, what looks like something else: Fp1, Cz (eeg)"),
    ("eeg", "AccX (accelerometer). To change that, give --kind auto"),
    ("auto", "kind auto chose eeg: Fp1, Cz; passed through unchanged: AccX"),
]


@pytest.mark.parametrize(("kind", "said"), CASES)
def test_process_says_it_once_and_before_the_work_is_done(tmp_path, capsys, monkeypatch, kind, said):
    samples, source, early = np.random.default_rng(0).normal(size=(500, 3)), tmp_path / "cap.csv", []
    np.savetxt(source, samples, delimiter=",", header=",".join(LABELS), comments="")
    monkeypatch.setattr("os.fsync", lambda _: early.append(capsys.readouterr().err))
    flags = ["--kind", kind] if kind else []
    assert main(["process", str(source), "--fs", "250", "--out", str(tmp_path / "out"), *flags]) == 0
    assert early[0].count(said) == 1
    assert said not in capsys.readouterr().err
    channels = json.loads((tmp_path / "out/cap/settings.json").read_text())["recording"]["channels"]
    expected = ["eeg", "eeg", None] if kind == "auto" else [kind or "ecg"] * 3
    assert [channel["kind"] for channel in channels] == expected


@pytest.mark.parametrize(("kind", "said"), CASES)
def test_a_node_says_it_when_the_stream_begins(tmp_path, kind, said):
    config = tmp_path / "node.toml"
    config.write_text('from = "lsl://cap"\nto = "lsl://out"\n' + (f'kind = "{kind}"' if kind else ""))
    begin = Begin(Topic("cap", "raw"), None, Layout(250.0, LABELS, ("",) * 3))
    reply = JobRunner(load_config(config, {}).groups).do(Job(0.0, [Turn("cap", [begin], [0.0])]))
    assert sum(said in note.text for note in reply.notes) == 1
