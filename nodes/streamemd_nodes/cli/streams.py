"""List the streams that LSL can see."""

import argparse

from streamemd_nodes.cli.printing import print_lines
from streamemd_nodes.console import Console, printable

_SEARCH_SECONDS = 1.5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def main(arguments: argparse.Namespace, console: Console) -> None:
    from streamemd_nodes.transports.lsl.discovery import visible_streams

    visible = visible_streams(_SEARCH_SECONDS)
    if not visible:
        print("LSL sees no streams. Start a sender, and check that no firewall blocks its machine.")
        return
    table = [["ADDRESS", "TYPE", "CHANNELS", "RATE", "HOST"]]
    for info in visible:
        rate = f"{info.nominal_srate():g} Hz" if info.nominal_srate() else "irregular"
        cells = [f"lsl://{info.name()}", info.type(), str(info.channel_count()), rate, info.hostname()]
        table.append([printable(cell) for cell in cells])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    print_lines("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
