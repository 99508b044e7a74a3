import subprocess
import sys
from pathlib import Path

from tools.load.tally import Tally


def load(*flags):
    command = [sys.executable, "-m", "tools.load", "--workers", "0", *flags]
    return subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=240)


def test_live_sensors_are_counted_and_give_the_nodes_limit():
    done = load("--sensors", "2", "--seconds", "1.2")
    assert "864 sent, 864 came back, 0 dropped, 0 refused" in done.stdout, done.stderr
    assert "delivered in the second half: 720 samples a second" in done.stdout
    assert "sensors fill one core" in done.stdout


def test_a_refused_sensor_counts_only_for_what_came_back():
    tally = Tally(samples=720, packet=36)
    for stream, length in (("kept", 720), ("shed", 400)):
        tally.note(stream, "clean", {"index": 0, "time": 0.0, "data": bytes(4 * length)}, 1.5)
    for run, admitted, refused in (("a", True, 0), ("b", False, 100), ("b", False, 320)):
        row = {"admitted": admitted, "refused": refused, "load": 0.9, "delay": 1.5}
        tally.note("shed", "status", {"run": run, "rows": [row]}, 2.0)
    assert (tally.whole, tally.refusals, tally.total("refused")) == (["kept"], {"shed": 1}, 320)
    assert tally.steady_rate == 360 + 40


def test_a_fast_replay_comes_back_whole_with_readings_of_memory():
    done = load("--day", "--hours", "0.05")
    assert "64800 sent, 64800 came back" in done.stdout, done.stderr
    assert "growth after the first reading" in done.stdout
    assert done.returncode == 0
