"""The `streamemd` command. Each subcommand is a module with `add_arguments` and `main`.

Those modules import what is heavy inside `main`, so that help is answered at once.
"""

import argparse
import logging
from collections.abc import Sequence
from importlib.metadata import version

from streamemd_nodes.cli import demo, info, keys, monitor, process, replay, run, streams, twelve_lead
from streamemd_nodes.cli.printing import flush_messages
from streamemd_nodes.console import Console

log = logging.getLogger("streamemd_nodes")

_COMMANDS = {
    "demo": demo,
    "run": run,
    "monitor": monitor,
    "info": info,
    "replay": replay,
    "process": process,
    "streams": streams,
    "keys": keys,
    "twelve-lead": twelve_lead,
}
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    console = Console()
    log.setLevel(logging.INFO)
    log.addHandler(console)
    try:
        return _run(arguments, console)
    except KeyboardInterrupt:
        log.info("Interrupted.")
        return _INTERRUPTED
    finally:
        log.removeHandler(console)
        flush_messages()


def _run(arguments: argparse.Namespace, console: Console) -> int:
    from streamemd.base.errors import StreamemdError

    try:
        _COMMANDS[arguments.command].main(arguments, console)
    except StreamemdError as error:
        log.error("%s", error)
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    # No abbreviations: each would have to keep working when a flag is added.
    parser = argparse.ArgumentParser(
        prog="streamemd",
        description="Clean ECG and EEG streams in real time. Research software, not a medical device.",
        epilog="An ADDRESS is lsl://NAME, tcp://HOST:PORT or ipc://PATH.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"streamemd {version('streamemd')}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, module in _COMMANDS.items():
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
    return parser
