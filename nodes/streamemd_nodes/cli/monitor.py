"""Show what a node publishes, on a page served on loopback."""

import argparse
from contextlib import closing
from threading import Event as Flag

from streamemd_nodes.console import Console
from streamemd_nodes.interrupts import stop_on_interrupt


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--from", dest="origin", required=True, metavar="ADDRESS", help="a node's --to address")
    add("--port", type=int, default=0, metavar="N", help="the page's port (default: any free one)")
    add("--key", metavar="FILE", help="the monitor's secret key, if the node has keys")
    add("--allow", action="append", metavar="PATH", help="with bind:, the public keys of the nodes")
    add("--server-key", metavar="FILE", help="the node's public key")


def main(arguments: argparse.Namespace, console: Console) -> None:
    from streamemd_nodes.monitor.board import Board
    from streamemd_nodes.monitor.lsl import LslProducts
    from streamemd_nodes.monitor.server import announce, serve
    from streamemd_nodes.transports import open_source
    from streamemd_nodes.transports.address import LslAddress, parse_address
    from streamemd_nodes.transports.keys import Keys

    address = parse_address(arguments.origin, bind=False)
    keys = Keys.load(arguments.key, arguments.allow, arguments.server_key)
    board, stop = Board(str(address)), Flag()
    with serve(board, arguments.port) as server:
        source = LslProducts(address) if isinstance(address, LslAddress) else open_source(address, keys)
        with closing(source), stop_on_interrupt(stop):
            announce(server.url)
            board.follow(source, stop)
