"""Clean a simulated noisy ECG or EEG with a real node, all on loopback."""

import argparse
import logging
import math
from contextlib import ExitStack
from threading import Event as Flag

from streamemd_nodes.cli.printing import print_lines
from streamemd_nodes.console import Console
from streamemd_nodes.interrupts import stop_on_interrupt

log = logging.getLogger(__name__)

FAULTS_HELP = (
    "simulate faults, as in loss=0.02,drift=100: loss, reorder and duplicate (shares of packets), "
    "burst (packets), drift (ppm), bunch, restart and lead-off (seconds), seed"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--kind", choices=("ecg", "eeg"), default="ecg", help="one lead or a cap (default: ecg)")
    add("--seconds", type=float, default=math.inf, metavar="N", help="how long (default: until Ctrl-C)")
    add("--faults", metavar="LIST", help=FAULTS_HELP)
    add("--no-monitor", action="store_true", help="keep to the terminal")


def main(arguments: argparse.Namespace, console: Console) -> None:
    from streamemd.base.errors import StreamemdError
    from streamemd_nodes.monitor.board import Board
    from streamemd_nodes.monitor.server import announce, serve
    from streamemd_nodes.sensors.demo import run_demo
    from streamemd_nodes.sensors.ecg import EcgSensor
    from streamemd_nodes.sensors.eeg import EegSensor
    from streamemd_nodes.sensors.simulator import Simulator
    from streamemd_nodes.workers.warming import compile_kernels

    if not arguments.seconds > 0:
        raise StreamemdError(f"--seconds must be above 0, not {arguments.seconds:g}")
    simulator = Simulator.parse(arguments.faults)
    compile_kernels(arguments.kind)
    sensor = EegSensor() if arguments.kind == "eeg" else EcgSensor()
    stop, watch = Flag(), None
    with ExitStack() as stack:
        if not arguments.no_monitor:
            board = Board("the demo's address")
            try:
                server = stack.enter_context(serve(board))
            except StreamemdError as error:
                log.warning("%s. The demo goes on without it.", error)
            else:
                stack.callback(server.let_page_catch_up)
                announce(server.url)
                watch = board.note
        with stop_on_interrupt(stop):
            summary = run_demo(sensor, stop, console.show_status, arguments.seconds, simulator, watch)
    console.clear_status()
    print_lines(str(summary).splitlines())
