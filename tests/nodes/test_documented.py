"""What the manual and configs/ offer for use beside a node."""

import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from streamemd_nodes import cli
from streamemd_nodes.config import load_config

ROOT = Path(__file__).parents[2]
PATIENCE = 120


def test_the_documented_lsl_subscriber_prints_heart_rates(start, address, record):
    code = re.search(r"```python\n(import pylsl.*?)```", (ROOT / "docs/messages.md").read_text(), re.S)[1]
    source = address("tcp")
    start("run", "--from", source, "--to", "lsl://out", "--wait", "inf")
    start("replay", record, "--to", source, "--speed", 4, "--loop")
    command = [sys.executable, "-u", "-c", code]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as subscriber,
        ThreadPoolExecutor() as pool,
    ):
        try:
            lines = pool.submit(lambda: [subscriber.stdout.readline() for _ in range(6)]).result(PATIENCE)
        finally:
            subscriber.kill()
    assert any(40 < float(line.split()[1]) < 120 for line in lines)


def test_the_service_starts_a_node_that_waits_for_ever():
    unit = (ROOT / "configs/streamemd.service").read_text()
    arguments = cli._parser().parse_args(shlex.split(re.search(r"^ExecStart=(.*)", unit, re.M)[1])[1:])
    shipped = re.search(rf"(configs/\S+) {re.escape(str(arguments.config))}", unit)[1]
    assert arguments.command == "run"
    assert load_config(ROOT / shipped, {"wait": arguments.wait}).wait_seconds == float("inf")
