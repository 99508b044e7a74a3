"""Play a recording as a live stream."""

import argparse
import itertools
import logging
import math
from contextlib import ExitStack, closing
from pathlib import Path
from threading import Event as Flag

from streamemd_nodes.cli import selection
from streamemd_nodes.cli.demo import FAULTS_HELP
from streamemd_nodes.console import Console
from streamemd_nodes.interrupts import stop_on_interrupt

log = logging.getLogger(__name__)

_SLOWEST = 0.001
_VALUES_IN_A_PIECE = 2**18


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help=selection.FILE_HELP)
    add("--to", required=True, metavar="ADDRESS", help="lsl://NAME, tcp://HOST:PORT or ipc://PATH")
    add("--name", help="the stream's name in ZeroMQ topics (default: the file's name)")
    add("--speed", type=float, default=1.0, metavar="N", help="times true pace (default: 1; 0: unlimited)")
    add("--loop", action="store_true", help="start again at the end, as one unbroken stream")
    add("--faults", metavar="LIST", help=FAULTS_HELP)
    add("--key", metavar="FILE", help="this program's secret key, from `streamemd keys`")
    add("--allow", action="append", metavar="PATH", help="a public key that may connect, or a folder of them")
    add("--server-key", metavar="FILE", help="the public key of the side that connect: reaches")
    selection.add_arguments(parser)


def main(arguments: argparse.Namespace, console: Console) -> None:
    from streamemd.base.errors import StreamemdError
    from streamemd.formats import open_recording
    from streamemd.formats.log_records import SUFFIX
    from streamemd_nodes.events import Layout
    from streamemd_nodes.sensors.markers import MarkerOutlet
    from streamemd_nodes.sensors.replay import play, within_gaps
    from streamemd_nodes.sensors.simulator import Simulator
    from streamemd_nodes.transports import open_output
    from streamemd_nodes.transports.address import LslAddress, parse_address
    from streamemd_nodes.transports.keys import Keys
    from streamemd_nodes.transports.limits import check_stream_name

    speed = arguments.speed or math.inf
    if not speed >= _SLOWEST:
        raise StreamemdError(f"--speed must be at least {_SLOWEST}, or 0 for unlimited, not {speed:g}")
    address = parse_address(arguments.to, bind=True)
    keys = Keys.load(arguments.key, arguments.allow, arguments.server_key)
    simulator = Simulator.parse(arguments.faults)
    reader = open_recording(arguments.file, **selection.options(arguments))
    name = check_stream_name(arguments.file.stem if arguments.name is None else arguments.name)
    annotations = reader.annotations if isinstance(address, LslAddress) else []
    for note in reader.notes:
        log.warning("%s", note)
    types = tuple(reader.types) if any(reader.types) else ()
    layout = Layout(reader.fs, tuple(reader.channels), tuple(reader.units), types)
    size = max(1, _VALUES_IN_A_PIECE // len(reader.channels))
    pieces = (piece for _ in (itertools.count() if arguments.loop else [0]) for piece in reader.blocks(size))
    stop, markers = Flag(), None
    # The node that made a log met its gaps as jumps in the numbering, and must meet them so again.
    absent = within_gaps(reader.gaps, reader.length) if reader.path.suffix.lower() == SUFFIX else None
    lossless_until = None if speed == 1 else stop  # at true pace it is a live sensor, which waits for nobody
    with stop_on_interrupt(stop), ExitStack() as opened:
        if annotations and isinstance(address, LslAddress):
            outlet = MarkerOutlet(
                f"{address.name}-markers", annotations, reader.fs, reader.length, arguments.loop
            )
            markers = opened.enter_context(closing(outlet))
            log.info("Annotations: %d, on %s-markers.", len(annotations), address)
        output = opened.enter_context(closing(open_output(address, keys, lossless_until=lossless_until)))
        seconds = reader.length / reader.fs
        log.info("%s: %s, %.1f s. Waiting for a subscriber on %s.", name, layout, seconds, address)
        sent = play(
            pieces,
            name,
            layout,
            output,
            stop,
            speed,
            lambda: log.info("Playing."),
            simulator,
            markers,
            absent,
        )
    log.info("%s", simulator.summary() if simulator else f"Sent {sent} samples.")
