import subprocess
import sys
from pathlib import Path


def test_a_fast_replay_comes_back_whole_with_readings_of_memory():
    command = [sys.executable, "-m", "tools.load", "--day", "--hours", "0.05", "--workers", "0"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=240)
    assert "64800 sent, 64800 came back" in done.stdout, done.stderr
    assert "growth after the first reading" in done.stdout
    assert done.returncode == 0
