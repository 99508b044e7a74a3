"""What a release stored must open in every later one. Never make these samples again: add new ones.

They hold synthetic signals only. Each is named for its format's version.
"""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from streamemd_nodes import cli
from streamemd_nodes.batch import manifest

from streamemd import StreamemdError, read
from streamemd.formats import log_records

HERE = Path(__file__).parent


def test_each_version_has_a_sample():
    assert all((HERE / f"log-{n + 1}.smd").is_file() for n in range(log_records.VERSION))
    assert all((HERE / f"batch-{n + 1}").is_dir() for n in range(manifest.FORMAT_VERSION))


def from_log(stream):
    with pytest.warns(UserWarning, match="1 damaged"):
        return read(HERE / "log-1.smd", stream=stream)


@pytest.mark.parametrize(
    ("stream", "digest", "beats"),
    [
        (None, "ac5493037fd082df", []),
        ("bed/clean", "3cf3cc643634d0a1", [0.36, 1.22]),
        ("bed/qrs", "3107b7ae9118daad", [0.36, 1.22]),
        ("bed/p_wave", "62a6d0d9e4f26320", [0.36, 1.22]),
    ],
)
def test_log_1_gives_a_nodes_input_and_outputs(stream, digest, beats):
    found = from_log(stream)
    assert (found.fs, found.channels, found.units, found.samples.shape) == (50, ["II"], ["mV"], (120, 1))
    assert hashlib.sha256(found.samples.tobytes()).hexdigest().startswith(digest)
    assert [mark.onset for mark in found.annotations] == beats


def test_log_1_has_beats_of_unknown_kind():
    assert from_log("bed/beats").annotations == [(0.36, 0, "Q"), (1.22, 0, "Q")]


def test_log_1_gives_a_troubled_sensor_whole():
    """Pairs of samples came from 102, 100, 102 again, 106 and 108, which a crash cut; then from 0."""
    first, second = from_log("cap"), from_log("cap/raw/2")
    assert (first.channels, first.units, first.types) == (["Cz", "Störung"], ["µV", ""], ["eeg", "trigger"])
    counts = np.array([100, 101, 102, 103, np.nan, np.nan, 106, 107])
    np.testing.assert_array_equal(first.samples, np.column_stack([counts / 4, counts]))
    assert first.gaps == [(4, 6)]
    assert second.samples.tolist() == [[0, 0], [0.25, 1]]


def test_a_newer_log_is_refused(tmp_path):
    newer = b"streamemd log\n" + (log_records.VERSION + 1).to_bytes(2, "little")
    (tmp_path / "a.smd").write_bytes(newer + (HERE / "log-1.smd").read_bytes()[len(newer) :])
    with pytest.raises(StreamemdError, match=r"log of version \d.*Upgrade streamemd"):
        read(tmp_path / "a.smd")


@pytest.fixture
def earlier(tmp_path):
    """The results of batch-1, beside their input and as if made in tmp_path."""
    shutil.copytree(HERE / "batch-1", tmp_path, dirs_exist_ok=True)
    path = tmp_path / "results/bed/settings.json"
    source = str(tmp_path.resolve() / "bed.npy")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"source": source}))
    return path.parent


@pytest.fixture
def process(tmp_path, capsys):
    def process(*flags):
        cli.main(["process", str(tmp_path), "--fs", "50", "--out", str(tmp_path / "results"), *flags])
        return capsys.readouterr().err

    return process


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_batch_1_is_known_left_alone_and_replaced_on_request(earlier, process):
    clean = read(earlier / "clean.edf")
    assert (clean.fs, clean.channels, clean.samples.shape) == (50, ["ch1"], (60, 1))
    (earlier / "mine.txt").write_text("my notes")
    before, said = contents(earlier.parent), process()
    assert "1 already done, 0 failed" in said or "was made by streamemd 0.1.0; replace it" in said
    assert contents(earlier.parent) == before
    assert "1 written, 0 already done, 0 failed" in process("--overwrite", "--format", "npz")
    left = {path.name for path in earlier.iterdir()}
    assert left & {"mine.txt", "clean.npz", "clean.edf"} == {"mine.txt", "clean.npz"}


def test_batch_1_counts_as_made_for_a_human(earlier, process, monkeypatch):
    monkeypatch.setattr(manifest, "version", lambda name: "0.1.0")
    assert "1 already done, 0 failed" in process("--species", "human")
    assert "was made with other settings (groups)" in process("--species", "dog")


def test_batch_1_counts_as_made_without_triggers(earlier, process, monkeypatch):
    monkeypatch.setattr(manifest, "version", lambda name: "0.1.0")
    assert "1 already done, 0 failed" in process("--no-triggers")
    assert "was made with other settings (groups)" in process("--triggers")


@pytest.mark.parametrize("flags", [(), ("--overwrite",)])
def test_newer_results_are_refused_and_never_taken_for_inputs(earlier, process, flags):
    source = manifest.read(earlier)["source"]
    newer = {"format_version": manifest.FORMAT_VERSION + 1, "streamemd": "99.0", "source": source}
    (earlier / "settings.json").write_text(json.dumps(newer))
    before, said = contents(earlier.parent), process(*flags)
    assert "made by streamemd 99.0, in a newer format; upgrade" in said
    assert "0 written, 0 already done, 1 failed" in said
    assert contents(earlier.parent) == before
