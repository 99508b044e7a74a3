"""What the manual and configs/ offer for use beside a node."""

import csv
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
from matplotlib import pyplot
from streamemd_nodes import cli
from streamemd_nodes.config import load_config

import streamemd
from tools.guide.examples import Example, write_sample

ROOT = Path(__file__).parents[2]
PATIENCE = 120
FASTER = ["--speed", 4]


@pytest.fixture
def sample(tmp_path, monkeypatch):
    """The working folder holds the guide's recording."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BROWSER", "")
    write_sample(tmp_path)


def printed(code, enough):
    """The words of each line that the code prints, until they are enough or it ends."""
    lines = []

    def read():
        for line in subscriber.stdout:
            lines.append(line.split())
            if enough(lines):
                break

    command = [sys.executable, "-u", "-c", code]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as subscriber,
        ThreadPoolExecutor() as pool,
    ):
        try:
            pool.submit(read).result(PATIENCE)
        finally:
            subscriber.kill()
    return lines


def page_of(monitor):
    url = monitor.wait_for("http://127.0.0.1").split()[-1]
    with build_opener(ProxyHandler({})).open(url, timeout=PATIENCE) as response:
        return response.read().decode()


def test_the_file_example(sample, start):
    example, names = Example.read("docs/guide/file.md"), {}
    pyplot.switch_backend("agg")
    exec(example.code, names)
    pyplot.close("all")
    info, process = (start(*command) for command in example.commands)  # now that all is compiled
    assert "250 Hz" in info.finish()
    process.finish()

    result, folder = names["result"], Path("results/bed")
    assert result.beats["heart_rate"][1:].mean() == pytest.approx(70, abs=3)
    beats = csv.DictReader((folder / "beats.csv").read_text("utf-8").splitlines())
    assert [int(beat["r"]) for beat in beats] == list(result.beats["r"])
    assert {"clean.edf", "quality.csv", "report.html"} <= {path.name for path in folder.iterdir()}
    assert Path("bed.png").read_bytes().startswith(b"\x89PNG")


def test_the_live_rig_example(sample, start):
    example = Example.read("docs/guide/live_rig.md")
    replay, streams, run, monitor = example.commands
    amplifier, node, monitor = start(*replay, *FASTER), start(*run, "--wait", "inf"), start(*monitor)
    amplifier.wait_for("Waiting for a subscriber")
    listing = start(*streams)
    lines = printed(example.code, lambda lines: len(lines) == 6)
    assert any(60 < float(rate) < 80 for _, rate in lines)
    assert "bed" in listing.finish()
    assert "<html" in page_of(monitor)
    node.interrupt()
    node.finish()
    assert streamemd.read("session.smd", stream="bed/clean").channels == ["II"]


def test_the_sink_example(sample, start, address):
    free = {f"tcp://127.0.0.1:{port}": address("tcp") for port in (5556, 5557)}
    example = Example.read("docs/guide/sink.md", free)
    run, monitor, *sensors = example.commands
    start(*run, "--workers", 0)
    monitor = start(*monitor)
    for sensor in sensors:
        start(*sensor, *FASTER)
    wanted = {("bed1", "usable"), ("bed2", "flat")}
    said = set(map(tuple, printed(example.code, lambda lines: wanted <= set(map(tuple, lines)))))
    assert wanted <= said
    assert ("bed1", "flat") not in said
    assert "<html" in page_of(monitor)


def test_the_service_starts_a_node_that_waits_for_ever():
    unit = (ROOT / "configs/streamemd.service").read_text()
    arguments = cli._parser().parse_args(shlex.split(re.search(r"^ExecStart=(.*)", unit, re.M)[1])[1:])
    shipped = re.search(rf"(configs/\S+) {re.escape(str(arguments.config))}", unit)[1]
    assert arguments.command == "run"
    assert load_config(ROOT / shipped, {"wait": arguments.wait}).wait_seconds == float("inf")
