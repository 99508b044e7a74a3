"""Make a pair of keys for ZeroMQ across a network."""

import argparse

from streamemd_nodes.cli.printing import print_lines
from streamemd_nodes.console import Console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="writes NAME.key and NAME.key_secret")


def main(arguments: argparse.Namespace, console: Console) -> None:
    from streamemd_nodes.transports.keys import create_keys

    public, secret = create_keys(arguments.name)
    print_lines([f"{secret}: keep it on this machine, for --key"])
    print_lines([f"{public}: give it to the other side, for its --allow or --server-key"])
