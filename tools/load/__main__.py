"""python -m tools.load: one-lead ECG sensors at 360 Hz into `streamemd run`, all on loopback."""

import argparse
import multiprocessing
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import msgpack
import numpy as np
import psutil
import zmq

from streamemd.base.arrays import Floats
from tools.load.sensors import FS, WIDE, WIDE_FS, send_fast, send_live
from tools.load.tally import Tally

_PATIENCE_SECONDS = 180  # a first start compiles
_GRACE_SECONDS = 0.1
_LEAST_ON_TIME, _LEAST_UNDER_OVERLOAD = 0.99, 0.9
_MEMORY_READINGS = 12
_LOST_SECONDS = 5
_TICK_SECONDS = 0.002  # between looks, which then find several messages; it counts as delay
_NO_WAIT = int(zmq.NOBLOCK)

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
    add("--twice", action="store_true", help="then send twice the sensors, and compare what comes back")
    add("--workers", type=int, help="passed to the node")
    add("--delay", type=_positive(float), help="passed to the node")
    add("--day", action="store_true", help="instead, replay one stream fast and follow the node's memory")
    add("--hours", type=_positive(float), default=24, help="of signal, for --day (default: 24)")
    options = parser.parse_args()
    flags = [] if options.workers is None else ["--workers", str(options.workers)]
    flags += [] if options.delay is None else ["--delay", str(options.delay)]
    if options.day:
        samples = round(3600 * options.hours * FS)
        with _rig(flags, 1, samples, send_fast, 3600 * options.hours) as (node, messages):
            return _follow_memory(node, messages, samples)
    tally, is_served = _run_live(flags, options.sensors, options)
    if options.twice:
        ratio = _run_live(flags, 2 * options.sensors, options)[0].steady_rate / tally.steady_rate
        print(f"delivered with twice the sensors, over the first run: {ratio:.3f}")
        is_served &= ratio >= _LEAST_UNDER_OVERLOAD
    return 0 if is_served else 1


def _run_live(flags: list[str], count: int, options: argparse.Namespace) -> tuple[Tally, bool]:
    seconds, packet = options.seconds, max(1, round(options.packet_ms * FS / 1000))
    print(f"{count} sensors for {seconds:g} s, in packets of {packet} samples", flush=True)
    tally, stolen = Tally(round(seconds * FS), packet), _stolen_seconds()
    with _rig(flags, count, tally.samples, send_live, count, seconds, packet, options.wide) as (
        node,
        messages,
    ):
        began, before = None, np.zeros(2)
        for message in messages:
            if began is None:
                began, before, stolen = time.monotonic(), _cpu_seconds(node), _stolen_seconds()
            tally.note(*message, time.monotonic())
        own, others = _cpu_seconds(node) - before
        cores = (own + others) / (time.monotonic() - (began or 0.0))
        is_served = _mark(tally, count)
        print(f"node and workers: {cores:.2f} cores, median load {np.median(tally.loads):.0%}")
        print(f"memory: {_megabytes(node):.0f} MB resident{_counted_once(node)}")
    served = tally.got.total() / FS
    print(f"CPU a sensor-second: node {1e3 * own / served:.2f} ms, workers {1e3 * others / served:.2f} ms")
    print(f"limit of the node's own process: {served / max(own, 1e-3):.0f} sensors fill one core")
    print(f"CPU time that a host took from this machine: {_stolen_seconds() - stolen:.1f} s")
    return tally, is_served


def _mark(tally: Tally, count: int) -> bool:
    """True if every sensor was served in full, and in time."""
    sent, got, whole, refusals = count * tally.samples, tally.got.total(), tally.whole, tally.refusals
    dropped, refused = tally.total("dropped"), tally.total("refused")
    print(f"samples: {sent} sent, {got} came back, {dropped} dropped, {refused} refused")
    print(
        f"sensors: {len(whole)} came back whole, {len(refusals)} were refused, "
        f"{sum(times > 1 for times in refusals.values())} of them more than once"
    )
    print(f"delivered in the second half: {tally.steady_rate:.0f} samples a second")
    print(f"ensemble: lowest {min(tally.ensembles)}, highest {max(tally.ensembles)}")
    delays = np.concatenate([tally.delays[stream] for stream in whole or tally.delays])
    share = np.mean(delays <= tally.stated_delay + _GRACE_SECONDS)
    median, high, most = np.percentile(delays, [50, 99, 100])
    which = " of the whole ones" if 0 < len(whole) < count else ""
    outputs = f"{len(delays)} outputs{which}"
    print(f"within the stated {tally.stated_delay:.2f} s plus 100 ms: {share:.2%} of {outputs}")
    print(f"delay: median {median:.3f} s, 99th percentile {high:.3f} s, longest {most:.3f} s")
    return bool(
        got == sent and not dropped + refused and len(tally.ensembles) == 1 and share >= _LEAST_ON_TIME
    )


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
    flags: list[str], streams: int, samples: int, send: Callable[..., None], *arguments: float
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
            yield psutil.Process(node.pid), _messages(subscriber, node, streams, samples)
        finally:
            sensors.kill()
            node.terminate()
            node.wait()


def _messages(subscriber: zmq.Socket, node: subprocess.Popen[str], streams: int, samples: int) -> Messages:
    """Until each stream's runs have accounted for its samples, or the node has long had no more to say."""
    silent = 0
    running, counted, finished = dict[str, int](), Counter[str](), set[str]()
    while len(finished) < streams:
        try:
            topic = subscriber.recv(_NO_WAIT)
        except zmq.Again:
            time.sleep(_TICK_SECONDS)
            if not subscriber.poll(1000):
                silent += 1
                if silent > _PATIENCE_SECONDS or node.poll() is not None:
                    sys.exit("the node has stopped publishing")
                if len(counted) == streams and not running and silent > _LOST_SECONDS:
                    return
            continue
        payload, silent = subscriber.recv(), 0
        stream, product, _ = topic.decode().split("/")
        if stream == WIDE or product not in ("clean", "quality", "status"):
            continue
        message = msgpack.unpackb(payload)
        if message["type"] != "end":
            if product == "status":
                running[stream] = message["rows"][-1]["received"] + message["rows"][-1]["refused"]
            yield stream, product, message
        elif product == "status":  # after the run's last samples and rows
            counted[stream] += running.pop(stream, 0)
            if counted[stream] >= samples:
                finished.add(stream)


def _pass_on_warnings(lines: Iterable[str]) -> None:
    for line in lines:
        if line.startswith("streamemd: "):
            print(line, end="", file=sys.stderr)


def _free_endpoints() -> list[str]:
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        return [f"tcp://127.0.0.1:{probe.getsockname()[1]}" for probe in (one, other)]


def _megabytes(node: psutil.Process) -> float:
    return float(sum(process.memory_info().rss for process in (node, *node.children(True))) / 1e6)


def _counted_once(node: psutil.Process) -> str:
    """Resident sizes count a library's pages again in each process. Only Linux can share them out."""
    sizes = (
        [getattr(process.memory_full_info(), "pss", 0) for process in (node, *node.children(True))]
        if psutil.LINUX
        else []
    )
    return f", {sum(sizes) / 1e6:.0f} MB with shared pages counted once" if sizes else ""


def _cpu_seconds(node: psutil.Process) -> Floats:
    """Of the node's own process, and of its workers."""
    own, *of_workers = (sum(process.cpu_times()[:2]) for process in (node, *node.children(True)))
    return np.array([own, sum(of_workers)])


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
