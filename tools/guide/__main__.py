"""Run the guide's examples and the demo on this machine alone, and draw their pictures in docs/figures."""

import argparse
import io
import os
import socket
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, chdir
from pathlib import Path
from typing import Any

from tools.guide.examples import ROOT, Example, write_sample

_FIGURES = ROOT / "docs/figures"
_COLOURS = 256  # a palette keeps the files small
_FILLING_MS = 22_000  # for a node to start, and its traces to fill the page
# liblsl falls back to broadcasting if this has a comment or an indented line.
_LSL_ON_LOOPBACK = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {127.0.0.1}
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}
[log]
level = -3
[lab]
KnownPeers = {127.0.0.1}
"""


def _save(png: bytes, name: str) -> None:
    from PIL import Image

    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE).save(_FIGURES / f"{name}.png", optimize=True)


def _draw_file() -> None:
    names: dict[str, Any] = {}
    exec(Example.read("docs/guide/file.md").code, names)
    names["figure"].savefig(png := io.BytesIO(), dpi=80)
    _save(png.getvalue(), "guide-file")


def _photograph_monitor(commands: Iterable[Sequence[str]], name: str, width: int, height: int) -> None:
    from tools.monitor_soak import headless_chromium

    with ExitStack() as stack:
        page = stack.enter_context(headless_chromium()).new_page(viewport={"width": width, "height": height})
        for arguments in commands:
            is_monitor = arguments[0] in ("monitor", "demo")
            command = [sys.executable, "-m", "streamemd_nodes", *arguments]
            process = subprocess.Popen(command, stderr=subprocess.PIPE if is_monitor else None, text=True)
            stack.enter_context(process)
            stack.callback(process.terminate)
            if process.stderr:
                if not (line := next((line for line in process.stderr if "http://" in line), "")):
                    sys.exit(f"error: streamemd {arguments[0]} served no page; run it alone to see why")
                page.goto(line.split()[-1])
        page.wait_for_timeout(_FILLING_MS)
        _save(page.screenshot(), name)


def _free_addresses(*taken: str) -> dict[str, str]:
    with ExitStack() as stack:
        probes = {address: stack.enter_context(socket.create_server(("127.0.0.1", 0))) for address in taken}
        return {address: f"tcp://127.0.0.1:{probe.getsockname()[1]}" for address, probe in probes.items()}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.guide", description=__doc__)
    parser.add_argument("--sample", action="store_true", help="only write the examples' bed.hea, here")
    if parser.parse_args().sample:
        if taken := [name for name in ("bed.hea", "bed.dat") if Path(name).exists()]:
            sys.exit(f"error: {taken[0]} is already here; move it away first")
        write_sample(Path())
        return
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        write_sample(Path())
        config = Path(scratch, "lsl_api.cfg")
        config.write_text(f"{_LSL_ON_LOOPBACK}SessionID = {uuid.uuid4().hex}\n")
        os.environ.update(LSLAPICFG=str(config), BROWSER="", MPLBACKEND="agg")
        _draw_file()
        _photograph_monitor(Example.read("docs/guide/live_rig.md").commands, "guide-live-rig", 900, 520)
        addresses = _free_addresses("tcp://127.0.0.1:5556", "tcp://127.0.0.1:5557")
        _photograph_monitor(Example.read("docs/guide/sink.md", addresses).commands, "guide-sink", 760, 260)
        _photograph_monitor([["demo", "--seconds", "60"]], "monitor", 1200, 680)


if __name__ == "__main__":
    main()
