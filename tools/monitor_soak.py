"""Feed the monitor's page 64 channels at 500 Hz, and print its lag and its memory over time."""

import argparse
import itertools
import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import numpy as np
import psutil
from streamemd_nodes.events import INPUT, Layout, Rows, Samples, Topic
from streamemd_nodes.transports.address import ZmqAddress
from streamemd_nodes.transports.zeromq import ZmqOutput

from streamemd.simulation.eeg import blinks, synthetic_eeg

_FS, _CHANNELS, _BLOCK, _LOOP_SECONDS = 500, 64, 250, 20
_READINGS = 10
_MOST_LAG_SECONDS = 2.0
_QUIET_BROWSER = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


def find_chromium() -> str | None:
    return next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)


@contextmanager
def headless_chromium() -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=_QUIET_BROWSER)


class Cap:
    """Publishes what a node would for an EEG cap, from a loop that was computed beforehand."""

    def __init__(self, output: ZmqOutput) -> None:
        clean = np.stack([synthetic_eeg(_LOOP_SECONDS, _FS, seed=n) for n in range(_CHANNELS)], axis=1)
        spikes = np.outer(blinks(len(clean), _FS), np.exp(-np.arange(_CHANNELS) / 4))
        hum = 12 * np.sin(2 * np.pi * 50 * np.arange(len(clean)) / _FS)[:, None]
        self._signals = {INPUT: clean + spikes + hum, "clean": clean, "spikes": spikes}
        self._layout = Layout(_FS, tuple(f"E{n + 1}" for n in range(_CHANNELS)), ("uV",) * _CHANNELS)
        self._output = output
        self.began = time.monotonic()

    def play(self, stop: threading.Event) -> None:
        for index in itertools.count(0, _BLOCK):
            if stop.wait(max(0.0, self.began + (index + _BLOCK) / _FS - time.monotonic())):
                return
            for product, signal in self._signals.items():
                block = signal[index % len(signal) :][:_BLOCK]
                self._output.send(Samples(Topic("cap", product), "soak", self._layout, index, block, None))
            if index % _FS:
                span = {"start": index - _BLOCK, "stop": index + _BLOCK, "score": 0.9, "usable": True}
                rows = [span | {"channel": channel} for channel in range(_CHANNELS)]
                self._output.send(Rows(Topic("cap", "quality"), "soak", rows))


def _megabytes(processes: list[psutil.Process]) -> float:
    return sum(process.memory_info().rss for process in processes) / 1e6


def _watch(page: Any, cap: Cap, server: psutil.Process, seconds: float) -> float:
    """Print the readings, and return the longest lag."""
    tools, longest = page.context.new_cdp_session(page), 0.0
    page.wait_for_selector("#plot[data-stop]")
    page.evaluate(
        "window.drawn = 0; new MutationObserver(() => drawn++)"
        ".observe(document.getElementById('plot'), {attributeFilter: ['data-stop']})"
    )
    print("seconds  frames/s  median lag, s  longest lag, s  page heap, MB  page process, MB  server, MB")
    for reading in range(1, _READINGS + 1):
        lags: list[float] = []
        began = time.monotonic()
        while not lags or time.monotonic() < began + seconds / _READINGS:
            page.wait_for_timeout(330)
            shown = int(page.get_attribute("#plot", "data-stop")) / _FS
            lags.append(time.monotonic() - cap.began - shown)
        rate = page.evaluate("[drawn, drawn = 0][0]") / (time.monotonic() - began)
        tools.send("HeapProfiler.collectGarbage")
        heap = tools.send("Runtime.getHeapUsage")["usedSize"] / 1e6
        tabs = [p for p in psutil.Process().children(True) if "--type=renderer" in " ".join(p.cmdline())]
        longest = max(longest, *lags)
        print(
            f"{reading * seconds / _READINGS:7.0f}  {rate:8.1f}  {np.median(lags):13.2f}  {max(lags):14.2f}  "
            f"{heap:13.1f}  {_megabytes(tabs):16.0f}  {_megabytes([server]):10.0f}",
            flush=True,
        )
    return longest


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.monitor_soak", description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, metavar="N", help="how long (default: 600)")
    seconds, stop = parser.parse_args().seconds, threading.Event()
    if not find_chromium():
        sys.exit("Chromium is not on the PATH; on Debian: apt-get install chromium")
    with ExitStack() as stack:
        output = stack.enter_context(closing(ZmqOutput(ZmqAddress("tcp://127.0.0.1:*", bind=True))))
        command = [sys.executable, "-m", "streamemd_nodes", "monitor", "--from", output.endpoint]
        environment = os.environ | {"BROWSER": ""}
        server = stack.enter_context(
            subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment)
        )
        stack.callback(server.terminate)
        assert server.stderr
        if "http://" not in (line := server.stderr.readline()):
            sys.exit(line)
        page = stack.enter_context(headless_chromium()).new_page(viewport={"width": 1600, "height": 1000})
        cap = Cap(output)
        sender = threading.Thread(target=cap.play, args=[stop])
        sender.start()
        stack.callback(sender.join)
        stack.callback(stop.set)
        page.goto(line.split()[-1])
        longest = _watch(page, cap, psutil.Process(server.pid), seconds)
    print(f"Lag runs from when a sample was due, and includes the {_BLOCK / _FS:g} s of its block.")
    if longest > _MOST_LAG_SECONDS:
        sys.exit(f"The page was more than {_MOST_LAG_SECONDS:g} s behind.")


if __name__ == "__main__":
    main()
