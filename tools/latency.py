"""python -m tools.latency: from a sender's push, through `streamemd run`, to a subscriber's pull.

All is on loopback. The times include both hops, so the node itself adds less.
"""

import argparse
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import msgpack
import numpy as np
import zmq

from streamemd.base.arrays import Floats
from streamemd.simulation.cap import CAP, cap_blinks, simulated_cap
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg

_CONFIGS = Path(__file__).parents[1] / "configs"
_FS = 500
_HEART_RATE = 150  # many triggers in a short run
_SETTLING_SECONDS = 1.5  # not counted: an LSL input first waits for its clock's correction
_PATIENCE_SECONDS = 300  # a first start compiles
_QUIET_SECONDS = 0.3
_MEDIAN_MS, _HIGH_MS = 5.0, 20.0  # the most that a node may add to a trigger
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


@dataclass(frozen=True)
class Use:
    config: str
    product: str
    labels: Sequence[str]
    samples: Floats


class Seen(NamedTuple):
    """A trigger or a cleaned sample."""

    pulled: float
    number: int  # of the sample, or of the one that decided the trigger
    r: int = 0


class ZeroMq:
    def __init__(self, use: Use, stack: ExitStack) -> None:
        context = zmq.Context()
        stack.callback(context.destroy, 0)
        self._use, self._sender, self._subscriber = use, context.socket(zmq.XPUB), context.socket(zmq.SUB)
        self.source = f"tcp://127.0.0.1:{self._sender.bind_to_random_port('tcp://127.0.0.1')}"
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.output = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
        self._subscriber.subscribe(f"s/{use.product}/")
        self._subscriber.connect(self.output)

    def join(self) -> None:
        if not self._sender.poll(1000 * _PATIENCE_SECONDS):
            sys.exit("the node did not subscribe")

    def push(self, index: int, data: Floats, age: float) -> None:
        layout = {"fs": _FS, "channels": list(self._use.labels), "dtype": "<f4"}
        block = {"v": 1, "type": "samples", "index": index, "data": data.astype("<f4").tobytes()}
        self._sender.send_multipart([b"s/raw/", msgpack.packb(layout | block)])

    def pull(self) -> list[Seen]:
        if not self._subscriber.poll(round(1000 * _QUIET_SECONDS)):
            return []
        message = msgpack.unpackb(self._subscriber.recv_multipart()[1])
        now = time.perf_counter()
        if message["type"] != "samples":
            return [Seen(now, row["known"], row["r"]) for row in message.get("rows", ())]
        count = len(message["data"]) // (np.dtype(message["dtype"]).itemsize * len(self._use.labels))
        return [Seen(now, message["index"] + n) for n in range(count)]


class Lsl:
    def __init__(self, use: Use, stack: ExitStack) -> None:
        import pylsl  # only now that its configuration is in place

        self._pylsl, self._use, self._count, self._name = pylsl, use, 0, uuid.uuid4().hex[:8]
        self.source, self.output = f"lsl://{self._name}", f"lsl://{self._name}-out"
        info = pylsl.StreamInfo(self._name, "", len(use.labels), _FS, "float32", self._name)
        info.set_channel_labels(list(use.labels))
        self._outlet = pylsl.StreamOutlet(info)

    def join(self) -> None:
        name = f"{self._name}-out-{self._use.product}"
        if not (found := self._pylsl.resolve_byprop("name", name, 1, _PATIENCE_SECONDS)):
            sys.exit(f"the node did not open {name}")
        self._inlet = self._pylsl.StreamInlet(found[0], recover=False)
        self._inlet.open_stream(_PATIENCE_SECONDS)

    def push(self, index: int, data: Floats, age: float) -> None:
        self._outlet.push_chunk(data.astype(np.float32), self._pylsl.local_clock() - age)

    def pull(self) -> list[Seen]:
        values, stamps = self._inlet.pull_chunk(_QUIET_SECONDS, 1024, min_samples=1, as_numpy=True)
        now, first = time.perf_counter(), self._count
        self._count += len(stamps)
        if self._use.product == "triggers" and len(stamps):
            return [Seen(now, int(known), int(r)) for r, known, _ in values]
        return [Seen(now, number) for number in range(first, self._count)]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.latency", description=__doc__)
    add = parser.add_argument
    add("--seconds", type=int, default=11, help="of ECG for each transport, and a third of that of EEG")
    add("--packet", type=int, default=2, help=f"samples in a push, at {_FS} Hz (default: 2)")
    add("--only", choices=("triggers", "clean"), help="one of the two products")
    add("--workers", type=int, help="passed to the node")
    add("--delay", type=float, help="of the EEG, in place of the configuration's")
    options = parser.parse_args()
    if not (3 <= options.seconds <= 3600 and 1 <= options.packet <= _FS):
        parser.error(f"--seconds must be from 3 to 3600, and --packet from 1 to {_FS}")
    workers = [] if options.workers is None else ["--workers", str(options.workers)]
    delay = [] if options.delay is None else ["--delay", str(options.delay)]
    uses = [(_ecg(options.seconds), workers), (_eeg(options.seconds / 3), workers + delay)]
    print("| Time to the subscriber's pull, ms | Through | Count | Median | 99th percentile | Longest |")
    print("|---|---|---|---|---|---|")
    is_quick = True
    with _lsl_on_loopback():
        for use, flags in (each for each in uses if options.only in (None, each[0].product)):
            for name, transport in (("ZeroMQ", ZeroMq), ("LSL", Lsl)):
                pushed, seen = _measure(use, transport, flags, options.packet)
                is_quick &= _print_rows(use, name, pushed, seen)
    return 0 if is_quick else 1


def _ecg(seconds: float) -> Use:
    ecg = synthetic_ecg(seconds + _SETTLING_SECONDS, _FS, heart_rate=_HEART_RATE).samples
    noisy = ecg + ecg_noise(len(ecg), _FS, white=0.01, mains=0.03, wander=0.1)
    return Use("r_trigger.toml", "triggers", ["II"], noisy[:, None])


def _eeg(seconds: float) -> Use:
    calm = simulated_cap(seconds + _SETTLING_SECONDS, _FS)
    return Use("alpha_feedback.toml", "clean", CAP, calm + cap_blinks(len(calm), _FS))


def _measure(
    use: Use, transport: type[ZeroMq | Lsl], flags: list[str], packet: int
) -> tuple[Floats, list[Seen]]:
    """When each sample was pushed, and what came back."""
    pushed, seen = np.full(len(use.samples), np.nan), list[Seen]()
    with ExitStack() as stack:
        ends = transport(use, stack)
        addresses = ["--from", ends.source, "--to", ends.output]
        stack.enter_context(_node([str(_CONFIGS / use.config), *addresses, *flags]))
        ends.join()
        sender = threading.Thread(target=_send, args=(ends, use.samples, packet, pushed), daemon=True)
        sender.start()
        while (more := ends.pull()) or sender.is_alive():
            seen += more
    return pushed, [each for each in seen if each.number >= _SETTLING_SECONDS * _FS]


def _send(ends: ZeroMq | Lsl, samples: Floats, packet: int, pushed: Floats) -> None:
    began = time.perf_counter()
    for index in range(0, len(samples), packet):
        data = samples[index : index + packet]
        due = began + (index + len(data) - 1) / _FS
        time.sleep(max(0.0, due - time.perf_counter()))
        now = pushed[index : index + packet] = time.perf_counter()
        ends.push(index, data, now - due)


def _print_rows(use: Use, transport: str, pushed: Floats, seen: list[Seen]) -> bool:
    """False if triggers were slower than is promised."""
    if not seen:
        sys.exit(f"no {use.product} came through {transport}")
    pulled, numbers, peaks = map(np.array, zip(*seen, strict=True))
    if use.product == "triggers":
        starts = {"A trigger, from the push that decided it": numbers, "From the push of its R peak": peaks}
    else:
        starts = {f"A cleaned sample of {len(use.labels)} EEG channels, from its push": numbers}
    figures = [np.percentile(1000 * (pulled - pushed[start]), [50, 99, 100]) for start in starts.values()]
    for title, (median, high, most) in zip(starts, figures, strict=True):
        print(f"| {title} | {transport} | {len(seen)} | {median:.1f} | {high:.1f} | {most:.1f} |", flush=True)
    return use.product != "triggers" or bool(figures[0][0] < _MEDIAN_MS and figures[0][1] < _HIGH_MS)


@contextmanager
def _node(arguments: list[str]) -> Iterator[None]:
    command, said = [sys.executable, "-m", "streamemd_nodes", "run", *arguments], ""
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as node:
        assert node.stderr
        try:
            for line in node.stderr:
                said += line
                if line.startswith("Ready"):
                    break
            else:
                sys.exit(said)
            threading.Thread(target=_pass_on_warnings, args=(node.stderr,), daemon=True).start()
            yield
        finally:
            node.terminate()
            node.wait()


def _pass_on_warnings(lines: Iterator[str]) -> None:
    for line in lines:
        if line.startswith("streamemd: "):
            print(line, end="", file=sys.stderr)


@contextmanager
def _lsl_on_loopback() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lsl_api.cfg")
        path.write_text(f"{_LSL_ON_LOOPBACK}SessionID = {uuid.uuid4().hex}\n")
        os.environ["LSLAPICFG"] = str(path)
        yield


if __name__ == "__main__":
    sys.exit(main())
