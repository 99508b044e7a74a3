import subprocess
import sys

import numba
from streamemd_nodes.workers import warming

from streamemd.kernels.compiling import is_cached
from streamemd.pipeline.groups import Group


def test_only_a_first_start_gets_a_second_compiler_and_it_is_gone_afterwards(monkeypatch, tmp_path):
    started = []

    class Watched(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            started.append(self)

    warming.warm_up_once("ppg")
    monkeypatch.setattr(subprocess, "Popen", Watched)
    monkeypatch.setattr(warming, "thread_count", lambda _: 2)
    warming.compile_kernels("ppg")
    assert is_cached()
    assert not started

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    warming.compile_kernels("ppg")
    assert len(started) == 1
    assert started[0].returncode is not None


def test_triggers_and_short_delays_are_compiled_only_when_asked_for(monkeypatch):
    done = []
    monkeypatch.setattr(warming, "warm_up_once", done.append)
    monkeypatch.setattr(warming, "warm_up_triggers", lambda: done.append("triggers"))
    monkeypatch.setattr(warming, "_warm_up_at", lambda *options: done.append(options))
    warming.compile_kernels(groups=[Group("ecg")])
    assert set(done) == {"ecg"}
    warming.compile_kernels(
        groups=[Group("ecg", options={"triggers": True}), Group("eeg", options={"delay": 0.1})]
    )
    assert set(done) == {"ecg", "eeg", "triggers", ("eeg", 0.1, False)}


def test_the_second_compiler_runs_to_its_end():
    """A node hides its errors, and would only be slower."""
    done = subprocess.run([sys.executable, "-P", "-m", warming.__name__], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
