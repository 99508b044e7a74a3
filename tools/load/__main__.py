"""python -m tools.load: one-lead ECG sensors at 360 Hz into `streamemd run`, all on loopback."""

import argparse
import multiprocessing
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import msgpack
import numpy as np
import psutil
import zmq

from tools.load.sensors import FS, WIDE, WIDE_FS, send_fast, send_live

_PATIENCE_SECONDS = 180  # a first start compiles
_GRACE_SECONDS = 0.1
_MEMORY_READINGS = 12

Messages = Iterator[tuple[str, str, dict[str, Any]]]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.load", description=__doc__)
    add = parser.add_argument
    add("--sensors", type=_positive(int), default=100, help="default: 100")
    add("--seconds", type=_positive(float), default=600, help="default: 600")
    add("--packet-ms", type=_positive(float), default=100, help="signal in each packet (default: 100)")
    add(
        "--wide",
        type=_positive(int),
        default=0,
        help=f"channels at {WIDE_FS} Hz in one more stream, not marked",
    )
    add("--workers", type=int, help="passed to the node")
    add("--delay", type=_positive(float), help="passed to the node")
    add("--day", action="store_true", help="instead, replay one stream fast and follow the node's memory")
    add("--hours", type=_positive(float), default=24, help="of signal, for --day (default: 24)")
    options = parser.parse_args()
    flags = [] if options.workers is None else ["--workers", str(options.workers)]
    flags += [] if options.delay is None else ["--delay", str(options.delay)]
    if options.day:
        with _rig(flags, 1, send_fast, 3600 * options.hours) as (node, messages):
            return _follow_memory(node, messages, round(3600 * options.hours * FS))
    count, packet = options.sensors, max(1, round(options.packet_ms * FS / 1000))
    print(f"{count} sensors for {options.seconds:g} s, in packets of {packet} samples", flush=True)
    with _rig(flags, count, send_live, count, options.seconds, packet, options.wide) as (node, messages):
        return _mark(node, messages, count * round(options.seconds * FS), packet)


def _mark(node: psutil.Process, messages: Messages, sent: int, packet: int) -> int:
    """An output's delay runs from when the packet with its first sample was due to when it comes here."""
    delays, ensembles, loads, last_rows, got = [], set[int](), [], {}, 0
    began, spent, stolen = None, 0.0, _stolen_seconds()
    for stream, product, message in messages:
        if began is None:
            began, spent = time.monotonic(), _cpu_seconds(node)
        if product == "clean":
            got += len(message["data"]) // 4
            in_sensor = (packet - 1 - message["index"] % packet) / FS
            delays.append(time.monotonic() - message["time"] - in_sensor)
        elif product == "quality":
            ensembles.update(row["ensemble"] for row in message["rows"])
        else:
            row = last_rows[stream, message["run"]] = message["rows"][-1]
            loads.append(row["load"])
    cores = (_cpu_seconds(node) - spent) / (time.monotonic() - (began or 0.0))
    stated = max(row["delay"] for row in last_rows.values())
    dropped = sum(row["dropped"] + row["refused"] for row in last_rows.values())
    share = np.mean(np.array(delays) <= stated + _GRACE_SECONDS)
    median, high, most = np.percentile(delays, [50, 99, 100])
    print(f"samples: {sent} sent, {got} came back, {dropped} dropped")
    print(f"ensemble: lowest {min(ensembles)}, highest {max(ensembles)}")
    print(f"within the stated {stated:.2f} s plus 100 ms: {share:.2%} of {len(delays)} outputs")
    print(f"delay: median {median:.3f} s, 99th percentile {high:.3f} s, longest {most:.3f} s")
    print(f"node: {cores:.2f} cores, median load {np.median(loads):.0%}, {_megabytes(node):.0f} MB")
    print(f"CPU time that a host took from this machine: {_stolen_seconds() - stolen:.1f} s")
    return 0 if got == sent and not dropped and len(ensembles) == 1 and share >= 0.99 else 1


def _follow_memory(node: psutil.Process, messages: Messages, sent: int) -> int:
    got, readings, began = 0, list[float](), time.monotonic()
    print("hours of signal   seconds   MB in the node and its workers")
    for _, product, message in messages:
        if product == "clean":
            got += len(message["data"]) // 4
            if got * _MEMORY_READINGS >= sent * (len(readings) + 1):
                readings.append(_megabytes(node))
                print(
                    f"{got / FS / 3600:15.2f} {time.monotonic() - began:9.0f} {readings[-1]:8.1f}", flush=True
                )
    print(f"samples: {sent} sent, {got} came back")
    print(f"growth after the first reading: {max(readings) - readings[0]:.1f} MB")
    return 0 if got == sent else 1


@contextmanager
def _rig(
    flags: list[str], streams: int, send: Callable[..., None], *arguments: float
) -> Iterator[tuple[psutil.Process, Messages]]:
    """The node and the sensors, each in a process of its own, and this one as the subscriber."""
    source, output = _free_endpoints()
    command = [sys.executable, "-m", "streamemd_nodes", "run", "--from", f"bind:{source}", "--to", output]
    sensors = multiprocessing.get_context("spawn").Process(target=send, args=(source, *arguments))
    with (
        zmq.Context() as context,
        context.socket(zmq.SUB) as subscriber,
        subprocess.Popen(command + flags, stderr=subprocess.PIPE, text=True) as node,
    ):
        subscriber.subscribe(b"")
        subscriber.connect(output)
        sensors.start()
        threading.Thread(target=_pass_on_warnings, args=(node.stderr,), daemon=True).start()
        try:
            yield psutil.Process(node.pid), _messages(subscriber, node, streams)
        finally:
            sensors.kill()
            node.terminate()
            node.wait()


def _messages(subscriber: zmq.Socket, node: subprocess.Popen[str], streams: int) -> Messages:
    """Until each stream has ended."""
    subscriber.rcvtimeo, ended, silent = 1000, set[str](), 0
    while len(ended) < streams:
        try:
            topic, payload = subscriber.recv(), subscriber.recv()
        except zmq.Again:
            silent += 1
            if silent > _PATIENCE_SECONDS or node.poll() is not None:
                sys.exit("the node has stopped publishing")
            continue
        silent = 0
        stream, product, _ = topic.decode().split("/")
        if stream != WIDE and product in ("clean", "quality", "status"):
            message = msgpack.unpackb(payload)
            if message["type"] != "end":
                yield stream, product, message
            elif product == "quality":  # after the last samples and the last status
                ended.add(stream)


def _pass_on_warnings(lines: Iterable[str]) -> None:
    for line in lines:
        if line.startswith("streamemd: "):
            print(line, end="", file=sys.stderr)


def _free_endpoints() -> list[str]:
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        return [f"tcp://127.0.0.1:{probe.getsockname()[1]}" for probe in (one, other)]


def _megabytes(node: psutil.Process) -> float:
    return float(sum(process.memory_info().rss for process in (node, *node.children(True))) / 1e6)


def _cpu_seconds(node: psutil.Process) -> float:
    return float(sum(sum(process.cpu_times()[:2]) for process in (node, *node.children(True))))


def _stolen_seconds() -> float:
    """Only a virtual machine loses any, and only Linux counts it."""
    return float(getattr(psutil.cpu_times(), "steal", 0.0))


def _positive(kind: Callable[[str], float]) -> Callable[[str], float]:
    def positive_number(text: str) -> float:
        if not 0 < (value := kind(text)) < 1e9:
            raise ValueError
        return value

    return positive_number


if __name__ == "__main__":
    sys.exit(main())
