"""Play a recording as a live stream."""

import argparse
import itertools
import logging
import math
from contextlib import closing
from pathlib import Path
from threading import Event as Flag

from streamemd_nodes.cli.demo import FAULTS_HELP
from streamemd_nodes.console import Console
from streamemd_nodes.interrupts import stop_on_interrupt

log = logging.getLogger(__name__)

_SLOWEST = 0.001


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a WFDB, EDF or BDF recording")
    add("--to", required=True, metavar="ADDRESS", help="lsl://NAME, tcp://HOST:PORT or ipc://PATH")
    add("--name", help="the stream's name in ZeroMQ topics (default: the file's name)")
    add("--speed", type=float, default=1.0, metavar="N", help="times true pace (default: 1; 0: unlimited)")
    add("--loop", action="store_true", help="start again at the end, as one unbroken stream")
    add("--faults", metavar="LIST", help=FAULTS_HELP)
    add("--key", metavar="FILE", help="this program's secret key, from `streamemd keys`")
    add("--allow", action="append", metavar="PATH", help="a public key that may connect, or a folder of them")
    add("--server-key", metavar="FILE", help="the public key of the side that connect: reaches")


def main(arguments: argparse.Namespace, console: Console) -> None:
    from streamemd.errors import StreamemdError
    from streamemd.formats import read
    from streamemd_nodes.events import Layout
    from streamemd_nodes.keys import Keys
    from streamemd_nodes.replay import play
    from streamemd_nodes.simulator import Simulator
    from streamemd_nodes.transports import open_output
    from streamemd_nodes.transports.address import parse_address
    from streamemd_nodes.transports.limits import check_stream_name

    speed = arguments.speed or math.inf
    if not speed >= _SLOWEST:
        raise StreamemdError(f"--speed must be at least {_SLOWEST}, or 0 for unlimited, not {speed:g}")
    address = parse_address(arguments.to, bind=True)
    keys = Keys.load(arguments.key, arguments.allow, arguments.server_key)
    simulator = Simulator.parse(arguments.faults)
    recording = read(arguments.file)
    name = check_stream_name(arguments.file.stem if arguments.name is None else arguments.name)
    samples = recording.samples
    if not len(samples):
        raise StreamemdError(f"{arguments.file} holds no samples; choose another recording")
    layout = Layout(float(recording.fs), tuple(recording.channels), tuple(recording.units))
    pieces = itertools.repeat(samples) if arguments.loop else [samples]
    stop = Flag()
    lossless_until = None if speed == 1 else stop  # at true pace it is a live sensor, which waits for nobody
    with (
        stop_on_interrupt(stop),
        closing(open_output(address, keys, lossless_until=lossless_until)) as output,
    ):
        log.info(
            "%s: %s, %.1f s. Waiting for a subscriber on %s.", name, layout, len(samples) / layout.fs, address
        )
        sent = play(pieces, name, layout, output, stop, speed, lambda: log.info("Playing."), simulator)
    log.info("%s", simulator.summary() if simulator else f"Sent {sent} samples.")
