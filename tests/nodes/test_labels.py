"""Labels reach the EEG stage by every way in."""

import numpy as np
import pytest
from streamemd_nodes.cli import main
from streamemd_nodes.events import Layout, Samples, Topic
from streamemd_nodes.timeline.processor import Processor

from streamemd import clean_raw
from streamemd.formats.writers import WRITERS, Description
from streamemd.pipeline.groups import Group, GroupedPipeline
from streamemd.pipeline.one_kind import KINDS
from streamemd.simulation.cap import simulated_cap

FS, LABELS = 125.0, ("Fp1", "Cz", "O2")
EEG = simulated_cap(2, FS, LABELS)


@pytest.fixture
def given(monkeypatch):
    labels = []

    class Spy(KINDS["eeg"]):
        def __init__(self, settings):
            labels.append(settings.labels)
            super().__init__(settings)

    monkeypatch.setitem(KINDS, "eeg", Spy)
    return labels


def test_each_group_gets_its_own_with_eog_marked(given):
    groups = [Group("eeg", ("Fp1", "left")), Group("eeg", ("O2",))]
    GroupedPipeline(FS, ["Status", "Fp1", "O2", "left"], groups, types=["", "EEG", "EEG", "EOG"])
    assert given == [("Fp1", "EOG left"), ("O2",)]


def test_through_a_node(given):
    block = Samples(Topic("cap", "raw"), "a", Layout(FS, LABELS, ("uV",) * 3), 0, EEG, np.arange(250) / FS)
    list(Processor(block, [Group("eeg")]).push(block))
    assert given[-1] == LABELS


def test_through_a_file(given, tmp_path):
    writer = WRITERS["wfdb"](tmp_path / "cap", Description(FS, LABELS, ["uV"] * 3))
    writer.write(EEG)
    writer.finish()
    flags = ["--kind", "eeg", "--remove", "all", "--out", str(tmp_path / "out")]
    assert main(["process", str(tmp_path / "cap.hea"), *flags]) == 0
    assert given[-1] == LABELS
    (events,) = tmp_path.rglob("events.csv")
    assert events.read_text().splitlines()[0].endswith("kind,removed")


def test_through_clean_raw(given):
    mne = pytest.importorskip("mne", reason="needs the mne extra")
    info = mne.create_info(["Fp1", "left", "STI"], FS, ["eeg", "eog", "stim"])
    clean_raw(mne.io.RawArray(1e-6 * EEG.T, info, verbose="error"), picks=["eeg", "eog"], remove="all")
    assert given[-1] == ("Fp1", "EOG left")
