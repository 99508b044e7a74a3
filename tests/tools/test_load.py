import subprocess
import sys
from pathlib import Path


def load(*flags):
    command = [sys.executable, "-m", "tools.load", "--workers", "0", *flags]
    return subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=240)


def test_live_sensors_are_counted_and_give_the_nodes_limit():
    done = load("--sensors", "2", "--seconds", "1.2")
    assert "864 sent, 864 came back, 0 dropped, 0 refused" in done.stdout, done.stderr
    assert "delivered in the second half: 720 samples a second" in done.stdout
    assert "sensors fill one core" in done.stdout


def test_a_fast_replay_comes_back_whole_with_readings_of_memory():
    done = load("--day", "--hours", "0.05")
    assert "64800 sent, 64800 came back" in done.stdout, done.stderr
    assert "growth after the first reading" in done.stdout
    assert done.returncode == 0
