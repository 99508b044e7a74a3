import sys

import pytest

from tools import tasks


@pytest.fixture
def commands(monkeypatch, tmp_path):
    ran = []
    monkeypatch.setattr(tasks, "_VENV", tmp_path)
    monkeypatch.setattr(tasks, "_run", lambda *commands: ran.extend(map(" ".join, commands)))
    return ran


def test_a_task_installs_only_the_first_time(commands):
    for _ in range(2):
        tasks.main(["demo", "--seconds", "1"])
    creation, installation, first, second = commands
    assert "-m venv" in creation
    assert installation.endswith(".[monitor]")
    assert first == second
    assert first.endswith("streamemd_nodes demo --seconds 1")


def test_lint_checks_the_types_for_each_system(commands):
    tasks.main(["lint"])
    for platform in ("linux", "win32", "darwin"):
        assert any(f"mypy --platform {platform}" in command for command in commands)


def test_any_failure_is_the_exit_status():
    with pytest.raises(SystemExit, match="3"):
        tasks._run([sys.executable, "-c", "raise SystemExit(3)"], [sys.executable, "-c", ""])
