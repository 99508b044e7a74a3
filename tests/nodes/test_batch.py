import errno
import json
import multiprocessing
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import edfio
import numpy as np
import pandas as pd
import psutil
import pytest
import wfdb
from nodes.systems import posix_only
from streamemd_nodes import cli
from streamemd_nodes.batch import folder, manifest, outputs
from streamemd_nodes.batch.inputs import find_recordings
from streamemd_nodes.batch.progress import Estimate

import streamemd
from streamemd.formats.writers import WRITERS, Description
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg

FS = 250.0
PATIENCE = 120


def record(stem, seconds=4, seed=0, form="wfdb", labels=("II", "V5")):
    ecg = synthetic_ecg(seconds, FS, seed=seed).samples
    x = np.column_stack([ecg + ecg_noise(len(ecg), FS, white=0.05, seed=n) for n in range(len(labels))])
    if labels[-1] == "Trigger":
        x[:, -1] = np.arange(len(x)) % 200 == 0
    stem.parent.mkdir(parents=True, exist_ok=True)
    writer = WRITERS[form](stem, Description(FS, labels, ["mV"] * len(labels)))
    writer.write(x)
    writer.finish()
    return stem


def contents(out):
    return {str(path.relative_to(out)): path.read_bytes() for path in out.rglob("*") if path.is_file()}


def names(out):
    return sorted(path.name for path in out.iterdir())


def wait_for(look):
    deadline = time.monotonic() + PATIENCE
    while not (found := look()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def process(out, capsys):
    def process(*arguments, status=0, where=("--jobs", 1), out=out):
        code = cli.main(["process", *map(str, (*arguments, *where)), "--out", str(out)])
        said = capsys.readouterr().err
        assert code == status, said
        return said

    return process


@pytest.mark.parametrize("form", WRITERS)
def test_files_equal_the_library(process, tmp_path, out, form):
    source = record(tmp_path / "a", 6)
    process(source, "--kind", "ecg", "--format", form, "--seed", 3)
    expected, made = streamemd.process(streamemd.read(source).samples, FS, seed=3), out / "a"
    for name in ("clean", "qrs", "p_wave"):
        if form == "edf":
            raw = pytest.importorskip("mne").io.read_raw_edf(made / f"{name}.edf", verbose="error")
            back = 1000 * raw.get_data().T
        elif form == "wfdb":
            back = wfdb.rdrecord(str(made / name)).p_signal
        elif form == "csv":
            back = pd.read_csv(made / f"{name}.csv")[["II (mV)", "V5 (mV)"]].to_numpy()
        else:
            with np.load(made / f"{name}.npz") as archive:
                back = archive["samples"]
        np.testing.assert_allclose(
            back, getattr(expected, name), rtol=0, atol={"npz": 0, "csv": 1e-9}.get(form, 2e-5)
        )
    for name in ("beats", "quality"):
        table, rows = pd.read_csv(made / f"{name}.csv"), getattr(expected, name)
        for field in set(rows.dtype.names) - {"reason", "kind"}:
            np.testing.assert_allclose(table[field], rows[field], rtol=1e-12)
        assert list(table["label"]) == [("II", "V5")[n] for n in rows["channel"]]
    assert list(pd.read_csv(made / "beats.csv")["kind"]) == list(expected.beats["kind"])
    assert len(expected.beats) >= 10
    assert list(wfdb.rdann(str(made / "clean"), "qrs").sample) == sorted(expected.beats["r"])
    settings = json.loads((made / "settings.json").read_text())
    assert (settings["format_version"], settings["settings"]["groups"][0]["seed"]) == (1, 3)
    assert names(made) == sorted([*settings["outputs"], "settings.json"])


def test_groups_modes_and_a_time_range_with_a_trigger_passed_through(process, tmp_path, out):
    source, config = record(tmp_path / "a", labels=("II", "Cz", "Trigger")), tmp_path / "groups.toml"
    config.write_text('[[group]]\nkind = "ecg"\nchannels = "II"\n[[group]]\nkind = "eeg"\nchannels = "Cz"\n')
    process(source, "--config", config, "--format", "wfdb", "--modes", 2, "--start", 1, "--stop", 3)
    clean, x = wfdb.rdrecord(str(out / "a/clean")).p_signal, streamemd.read(source).samples[250:750]
    np.testing.assert_array_equal(clean[:, 2], x[:, 2])
    np.testing.assert_allclose(clean[:, 1], streamemd.process(x[:, 1], FS, "eeg").clean, atol=2e-5)
    assert {"events.csv", "beats.csv", "spikes.hea", "mode_2.hea", "mode_stats.csv"} <= set(names(out / "a"))


def test_a_bad_file_stops_no_other_and_a_second_run_resumes(process, tmp_path, out):
    record(tmp_path / "in/b")
    (tmp_path / "in/a.edf").write_text("not an EDF file")
    said = process(tmp_path / "in", tmp_path / "absent.edf", status=1)
    assert "1 written, 0 already done, 2 failed" in said
    assert names(out) == ["b"]
    before = (out / "b/clean.edf").stat()
    record(tmp_path / "in/a", form="edf")
    os.utime(tmp_path / "in/b.dat", (0, 0))  # touched, yet the same
    assert "1 written, 1 already done, 0 failed" in process(tmp_path / "in", "--seed", 0)
    assert (out / "b/clean.edf").stat() == before


def test_changes_are_noticed_and_nothing_is_overwritten_unasked(process, tmp_path, out):
    source = record(tmp_path / "a")
    process(source)
    (out / "a/mine.txt").write_text("my notes")
    before = contents(out)
    assert "other settings (groups)" in process(source, "--mains", 50, status=1)
    assert "other settings (format)" in process(source, "--format", "csv", status=1)
    (tmp_path / "a.dat").write_bytes((tmp_path / "a.dat").read_bytes()[::-1])
    assert "before a.dat changed" in process(source, status=1)
    assert contents(out) == before
    process(record(source), "--format", "csv", "--overwrite")
    assert {"mine.txt", "clean.csv", "clean.edf"} & set(names(out / "a")) == {"mine.txt", "clean.csv"}
    (out / "a/beats.csv").unlink()
    assert "lost or changed its beats.csv" in process(source, "--format", "csv", status=1)


def test_inputs_of_one_name_never_collide(process, tmp_path, out):
    sources = [record(tmp_path / place / "a", 2, seed) for seed, place in enumerate("xyz")]
    (out / "a").mkdir(parents=True)
    (out / "a/clean.edf").write_text("somebody else's")
    process(*sources[:2], "--overwrite")
    assert "1 written, 2 already done" in process(*reversed(sources), tmp_path / "x/a.dat")
    assert len({data for name, data in contents(out).items() if name.endswith("clean.edf")}) == 4


def test_results_inside_the_input_folder_are_not_inputs(process, tmp_path):
    record(tmp_path / "a", 2)
    process(tmp_path)
    assert "0 written, 1 already done" in process(tmp_path)


def test_a_full_disk_leaves_the_earlier_results_whole(process, tmp_path, out, monkeypatch):
    def fill(self):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    process(record(tmp_path / "a", 2))
    before = contents(out)
    monkeypatch.setattr(outputs.Beats, "finish", fill)
    assert "No space left" in process(tmp_path / "a", "--overwrite", "--seed", 1, status=1)
    assert contents(out) == before


def test_a_replacement_cut_short_is_undone(process, tmp_path, out):
    process(record(tmp_path / "a", 2))
    (out / "a").rename(out / ".streamemd-replaced-a")
    assert "1 already done" in process(tmp_path / "a")
    assert names(out) == ["a"]


def test_bad_arguments_name_the_cure(process, tmp_path, out):
    assert "holds no recordings" in process(tmp_path, status=1)
    source = record(tmp_path / "a", 2)
    assert "--jobs" in process(source, where=("--jobs", 0), status=1)
    assert "--scheduler must be" in process(source, where=("--scheduler", "no address"), status=1)
    assert "another folder" in process(source, out=tmp_path / "a.dat", status=1)
    with folder.claim(out):
        assert "another run" in process(source, status=1)


def test_a_killed_run_shows_no_half_result(process, tmp_path, out):
    source = record(tmp_path / "a", 600)
    with subprocess.Popen([sys.executable, "-m", "streamemd_nodes", "process", source, "--out", out]) as run:
        try:
            wait_for(lambda: list(out.glob("*/*/clean.spool")))
        finally:
            run.kill()
    assert all(name.startswith(".") for name in names(out))
    process(source, "--stop", 2)
    assert names(out) == ["a"]


def test_a_dead_local_process_costs_one_file(process, tmp_path, out):
    for name in "ab":
        record(tmp_path / "in" / name, 2)
    with ThreadPoolExecutor(1) as thread:
        thread.submit(lambda: psutil.Process(wait_for(multiprocessing.active_children)[0].pid).kill())
        assert "1 written, 0 already done, 1 failed" in process(
            tmp_path / "in", where=("--jobs", 2), status=1
        )
    (survivor,) = names(out)
    process(tmp_path / "in", out=tmp_path / "alone")
    assert contents(out / survivor) == contents(tmp_path / "alone" / survivor)


def test_a_cluster_gives_identical_output_though_a_worker_is_killed(process, tmp_path, out):
    distributed = pytest.importorskip("distributed")
    for seed, name in enumerate("abc"):
        record(tmp_path / "in" / name, 8, seed)
    process(tmp_path / "in")
    expected = contents(out)
    shutil.rmtree(out)
    on_loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **on_loopback) as cluster,
        ThreadPoolExecutor(1) as thread,
    ):

        def kill_one_at_work():
            wait_for(lambda: list(out.glob("*/*.progress")))  # by then both have a task
            psutil.Process(cluster.workers[0].pid).kill()

        killing = thread.submit(kill_one_at_work)
        process(tmp_path / "in", where=("--scheduler", cluster.scheduler_address))
        killing.result()
    assert contents(out) == expected


def test_new_annotations_are_a_change(process, tmp_path):
    process(source := record(tmp_path / "a", 2))
    wfdb.wrann("a", "atr", np.array([10]), ["N"], write_dir=str(tmp_path))
    assert "before a.atr changed" in process(source, status=1)


def test_mistakes_are_named_before_anything_is_made(process, tmp_path, out):
    source = record(tmp_path / "a", 2)
    assert "there is no file" in process(tmp_path / "absent.edf", status=1)
    assert "--fs must be" in process(source, "--fs", 0, status=1)
    assert "finite" in process(source, "--band", 1, "inf", status=1)  # JSON could not hold it
    assert not out.exists()


def test_what_a_folder_holds_besides_recordings_is_listed_with_the_reason(process, tmp_path):
    top = tmp_path / "in"
    record(top / "a", 2)
    own = ["a.qrs", "a.json", ".DS_Store"]
    others = ["b.zip", "c.dat", "deep/d.xyz", ".e.edf", *(f"scans/{n}.pdf" for n in range(30))]
    for name in own + others:
        (top / name).parent.mkdir(exist_ok=True)
        (top / name).write_text("?")
    for done in ("1 written, 0 already done", "0 written, 1 already done"):
        said = process(top, out=top / "out")
        assert f"{done}, 0 failed, 34 skipped." in said
    assert "unpack it first): b.zip\n" in said
    assert "if it is text): c.dat\n" in said
    assert "(hidden; name one to process it): .e.edf\n" in said
    assert f"name one to try it): {os.path.join('deep', 'd.xyz')}, " in said
    assert "and 11 more (11 .pdf)\n" in said
    assert "(earlier results): a\n" in process(top)
    assert "1 failed, 33 skipped" in process(top, top / "deep/d.xyz", out=top / "out", status=1)
    assert "d.xyz" in process(top / "deep", status=1)


@posix_only
def test_links_that_are_not_followed_are_listed(process, tmp_path):
    record(tmp_path / "in/a", 2)
    record(tmp_path / "elsewhere/b", 2)
    (tmp_path / "in/linked").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "in/gone.edf").symlink_to(tmp_path / "absent")
    said = process(tmp_path / "in")
    assert "name it to search it): linked\n" in said
    assert "as a file): gone.edf\n" in said
    assert "1 written, 1 already done, 0 failed, 1 skipped" in process(
        tmp_path / "in", tmp_path / "in/linked"
    )


def test_annotations_reach_wfdb_results(process, tmp_path, out):
    source = record(tmp_path / "a")
    marks = np.array([100, 300, 600]), ["N", "+", "V"]
    wfdb.wrann("a", "atr", *marks, aux_note=["", "(AFIB", ""], write_dir=str(tmp_path))
    process(source, "--format", "wfdb", "--start", 1)
    back = wfdb.rdann(str(out / "a/clean"), "atr")
    assert (list(back.sample), back.symbol, back.aux_note) == ([50, 350], ["+", "V"], ["(AFIB", ""])


def test_a_biosemi_status_survives_with_all_its_bits(process, tmp_path, out):
    status = np.full(1000, 0x1C0000, np.int32)
    status[[100, 200, 300]] += [1, 255, 0x30000]
    signals = [
        edfio.BdfSignal(synthetic_ecg(4, FS).samples, FS, label="II"),
        edfio.BdfSignal(status, FS, label="Status", physical_range=(-(2**23), 2**23 - 1)),
    ]
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    assert "clean.bdf holds them" in process(tmp_path / "a.bdf")
    np.testing.assert_array_equal(streamemd.read(out / "a/clean.bdf").samples[:, 1], status)
    np.testing.assert_array_equal(streamemd.read(out / "a/clean.edf").samples[:, 1], status & 0xFFFF)
    assert [name for name in names(out / "a") if name.endswith(".bdf")] == ["clean.bdf"]


@pytest.mark.parametrize(
    ("main", "parts"),
    [
        ("a.lay", ["a.lay", "a.dat"]),
        ("a.cdt", ["a.cdt", "a.cdt.dpa"]),
        ("a.mff", ["a.mff/signal1.bin", "a.mff/log.txt"]),
        ("sub-1/func/sub-1_physio.tsv.gz", ["sub-1/func/sub-1_physio.tsv.gz", "physio.json"]),
    ],
)
def test_a_recording_of_several_files_is_found_once_and_watched_whole(tmp_path, out, main, parts):
    for name in parts:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("?")
    for paths in ([tmp_path], list(tmp_path.glob("[as]*"))):
        found, problems, skipped = find_recordings(paths, out)
        assert (list(found), problems, skipped) == ([tmp_path / main], [], {})
    assert len(manifest.fingerprints(tmp_path / main)) == len(parts)


def test_the_time_left_does_not_count_compiling():
    estimate, ticks = Estimate(), [(0, 0), (0.1, 60), (0.2, 62), (0.6, 70), (1, 78)]
    assert [estimate.seconds_left(share, now) for share, now in ticks] == [None, None, 16, 8, 0]
