"""Start a sink, feed it and stop it with Ctrl-C, many times in a row: python -m tools.stops

It fails at the first stop that hangs, loses samples or ends badly. Everything stays on loopback.
It needs POSIX signals.
"""

import argparse
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import msgpack
import numpy as np
import zmq
from streamemd_nodes.workers.warming import compile_kernels

from streamemd.simulation.ecg import synthetic_ecg

_PATIENCE_SECONDS = 120
_FS = 250


def _free_endpoint() -> str:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def _read_until(node: subprocess.Popen[str], text: str) -> None:
    assert node.stdout
    said = ""
    for line in node.stdout:
        if text in line:
            return
        said += line
    raise SystemExit(f"the sink ended without saying {text!r}:\n{said}")


def stop_once(context: zmq.Context, samples: np.ndarray) -> float:
    """The seconds from Ctrl-C to the exit."""
    inlet, outlet = _free_endpoint(), _free_endpoint()
    command = [sys.executable, "-X", "faulthandler", "-m", "streamemd_nodes", "run", "--kind", "ecg"]
    command += ["--from", f"bind:{inlet}", "--to", outlet]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as node,
        context.socket(zmq.XPUB) as sensor,
    ):
        watchdog = threading.Timer(_PATIENCE_SECONDS, node.send_signal, [signal.SIGABRT])
        watchdog.daemon = True
        watchdog.start()
        _read_until(node, "Ready")
        sensor.linger = 0
        sensor.connect(inlet)
        sensor.poll(1000 * _PATIENCE_SECONDS)
        block = {"v": 1, "type": "samples", "index": 0, "fs": _FS, "channels": ["II"], "dtype": "<f8"}
        block["data"] = samples.astype("<f8").tobytes()
        sensor.send_multipart([b"bed/raw/", msgpack.packb(block)])
        _read_until(node, "receiving")
        began = time.monotonic()
        node.send_signal(signal.SIGINT)
        said = node.communicate()[0]
        watchdog.cancel()
    if node.returncode or not re.search(rf"{len(samples)} samples received, {len(samples)} published", said):
        raise SystemExit(f"a stop failed with code {node.returncode}:\n{said}")
    return time.monotonic() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stops", type=int, default=200)
    parser.add_argument("--busy", type=int, default=2, help="processes that only burn CPU time meanwhile")
    arguments = parser.parse_args()
    compile_kernels("ecg")
    samples = synthetic_ecg(3, _FS).samples
    with ExitStack() as stack:
        for _ in range(arguments.busy):
            burner = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(burner.kill)
        context = stack.enter_context(zmq.Context())
        seconds = [stop_once(context, samples) for _ in range(arguments.stops)]
    print(f"{len(seconds)} stops: median {np.median(seconds):.2f} s, longest {max(seconds):.2f} s")


if __name__ == "__main__":
    main()
