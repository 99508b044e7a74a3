import json
import subprocess
import sys

import numba
import pytest
from streamemd_nodes.workers import compilers, kernel_list, warming

from streamemd.pipeline.groups import Group
from streamemd.pipeline.one_kind import KINDS


def test_only_a_first_start_says_so_shows_progress_and_gets_helpers(monkeypatch, caplog):
    started = []

    class Watched(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            started.append(self)

    warming.warm_up_once("ppg")
    caplog.set_level("INFO")
    monkeypatch.setattr(subprocess, "Popen", Watched)
    monkeypatch.setattr(compilers, "thread_count", lambda _: 2)
    monkeypatch.setattr(compilers, "_PROGRESS_SECONDS", 0)
    warming.compile_kernels("ppg")
    assert not started
    assert not caplog.messages

    monkeypatch.setattr(warming, "warm_up_once", lambda kind: numba.njit(lambda: 0)())
    warming.compile_kernels("ppg")
    for line, words in zip(
        caplog.messages, ("Compiling for ppg", " kernels after", "Compiled in"), strict=True
    ):
        assert words in line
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


@pytest.mark.parametrize("kind", KINDS)
def test_the_listed_kernels_are_those_in_use(kind):
    warming.warm_up_once(kind)
    for entry in json.loads(kernel_list.PATH.read_text("utf-8"))[kind]:
        cure = f"{entry} is out of date; run python -m tools.list_kernels"
        try:
            kernel, signature = kernel_list.from_entry(entry)
        except (ImportError, AttributeError):
            pytest.fail(cure)
        assert signature in kernel.signatures, cure


def test_a_helper_gets_past_an_entry_that_is_out_of_date():
    """A node hides its errors, and would only be slower."""
    entries = ["streamemd.gone int64", kernel_list.entries_for(["ppg"])[0]]
    command = [sys.executable, "-P", "-m", compilers.__name__]
    done = subprocess.run(command, input="\n".join(entries), capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == entries
    assert [line.partition(":")[0] for line in done.stderr.splitlines()] == entries[:1]
