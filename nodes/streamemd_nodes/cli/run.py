"""Clean a live stream and publish the results."""

import argparse
import gc
import logging
from contextlib import ExitStack, closing
from pathlib import Path
from threading import Event as Flag

from streamemd_nodes.cli import pipeline
from streamemd_nodes.console import Console
from streamemd_nodes.interrupts import stop_on_interrupt

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", nargs="?", type=Path, metavar="CONFIG.toml", help="settings; flags override them")
    add("--from", metavar="ADDRESS", help="the input: lsl://NAME, tcp://HOST:PORT or ipc://PATH")
    add("--to", action="append", metavar="ADDRESS", help="where to publish, or FILE.smd; may be repeated")
    add("--wait", type=float, metavar="SECONDS", help="give up if no stream comes (default: 30; inf: never)")
    add("--once", action="store_true", default=None, help="exit when the stream ends")
    add("--lsl-lone-p", action="store_true", default=None, help="also open the LSL stream NAME-lone_p")
    add("--workers", type=int, metavar="N", help="processes for pipelines (default: 0; a sink: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run the pipelines on this Dask cluster")
    add("--metrics", metavar="[HOST:]PORT", help="serve Prometheus metrics, by default on loopback")
    add("--key", metavar="FILE", help="this node's secret key, to encrypt ZeroMQ")
    add("--allow", action="append", metavar="PATH", help="a public key that may connect, or a folder of them")
    add("--server-key", metavar="FILE", help="the public key of the program that this node connects to")
    pipeline.add_arguments(parser)


def main(arguments: argparse.Namespace, console: Console) -> None:
    from streamemd_nodes.config import given_flags, load_config
    from streamemd_nodes.node.metrics import serve_metrics
    from streamemd_nodes.node.node import Node
    from streamemd_nodes.transports import open_output, open_source
    from streamemd_nodes.transports.hold import HeldOutput
    from streamemd_nodes.transports.keys import Keys
    from streamemd_nodes.transports.recorder import RecordedSource, Recorder
    from streamemd_nodes.workers.cluster import cluster_workers
    from streamemd_nodes.workers.local import local_workers

    config = load_config(arguments.config, given_flags(vars(arguments)))
    origin, destinations = config.source_address, config.output_addresses
    keys = Keys.load(config.key, config.allow, config.server_key)
    stop, pool = Flag(), None
    groups = [] if config.leaves_all_to_workers else config.groups
    # Signals are handled until all is closed, or a late one would cut off the end of a recording.
    with ExitStack() as handling, ExitStack() as stack:
        # Sockets come first: a port in use shows at once, and peers find each other during compilation.
        opened = (open_output(to, keys, lsl_lone_p=config.lsl_lone_p) for to in destinations)
        outputs = [stack.enter_context(closing(HeldOutput(output))) for output in opened]
        source = stack.enter_context(closing(open_source(origin, keys, previews=config.has_triggers)))
        if recorders := [stack.enter_context(closing(Recorder(path))) for path in config.log_files]:
            source = RecordedSource(source, recorders)
            outputs += map(HeldOutput, recorders)
        metrics = stack.enter_context(serve_metrics(config.metrics)) if config.metrics else None
        if config.scheduler:
            pool = stack.enter_context(cluster_workers(config.scheduler, config.group_fields))
        elif groups:
            from streamemd_nodes.workers.warming import compile_kernels

            compile_kernels(groups=groups)  # once, and any workers find it cached
        if config.local_workers and not config.scheduler:
            count, spare = config.local_workers, config.is_sink
            log.info("Starting workers: %d%s...", count, " and a spare" if spare else "")
            pool = stack.enter_context(local_workers(count, config.group_fields, spare=spare))
        node = Node(
            source, outputs, groups, console.show_status, sink=config.is_sink, pool=pool, metrics=metrics
        )
        gc.freeze()  # or each full collection walks all that was imported, and holds up every stream
        handling.enter_context(stop_on_interrupt(stop))
        log.info("Ready: %s -> %s. Ctrl-C flushes and stops.", origin, ", ".join(config.to))
        node.run(stop, wait=config.wait_seconds, once=config.once)
    for recorder in recorders:
        recorder.check_ending()
