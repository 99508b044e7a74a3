"""Score streamemd and its peers on PhysioNet databases, and print the figures as Markdown tables."""

import argparse
import multiprocessing
import os
import sys
import tarfile
import tempfile
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path

from streamemd import StreamemdError
from tools.evaluate.tables import replace_table

# Each is a module here, whose `tables(run)` yields its tables.
PARTS = (
    "beats",
    "hearts",
    "triggers",
    "kinds",
    "pwaves",
    "clean",
    "second_lead",
    "harm",
    "quality",
    "stages",
    "delay",
    "eeg",
    "eeg_harm",
    "eeg_cap",
    "eeg_delay",
    "loss",
)


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not a whole number from 1 up")
    return int(text)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m tools.evaluate", description=__doc__)
    add = parser.add_argument
    add("data", type=Path, metavar="DATA_FOLDER", help="holds mitdb, nstdb, ludb, qtdb, cudb or cpsc2021")
    add("parts", nargs="*", default=[], metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    add("--also", type=Path, action="append", default=[], metavar="FOLDER", help="holds more databases")
    add("--jobs", type=_count, default=1, metavar="N", help="processes to run at once")
    add(
        "--minutes",
        type=_count,
        metavar="N",
        help="of each record, for beats (by default all) and kinds (10)",
    )
    add("--records", type=_count, metavar="N", help="only the first N of each database")
    add("--no-peers", action="store_true", help="score streamemd alone")
    add("--write", type=Path, metavar="PAGE", help="also put the tables in their marked places in this page")
    options = parser.parse_intermixed_args()
    options.folders = [options.data, *options.also]
    for folder in options.folders:
        if not folder.is_dir():
            parser.error(f"{folder} is not a folder; give one that holds a folder for each database")
    if unknown := [part for part in options.parts if part not in PARTS]:
        parser.error(f"no part is named {unknown[0]}; choose from {', '.join(PARTS)}")
    if options.write and not options.write.is_file():
        parser.error(f"{options.write} is not a file; --write needs a page such as docs/methods/results.md")
    return options


def _evaluate(options: argparse.Namespace, scratch: Path, workers: ProcessPoolExecutor) -> None:
    from tools.evaluate.evaluation import Evaluation

    run = Evaluation(
        options.folders, scratch, workers, options.records, options.minutes, not options.no_peers
    )
    printed = False
    for part in options.parts or PARTS:
        for table in import_module(f".{part}", __package__).tables(run):
            if table.rows:
                printed = True
                print(f"## {table.name}\n\n{table.markdown()}\n", flush=True)
                if options.write:
                    page = replace_table(options.write.read_text("utf-8"), table)
                    options.write.write_text(page, "utf-8")
    if not printed:
        raise StreamemdError(f"nothing in {options.data} could be scored; add the databases named above")


def main() -> None:
    options = _options()
    # Workers start afresh so that they read these: one thread each.
    for library in ("OMP", "OPENBLAS", "NUMBA"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    with tempfile.TemporaryDirectory() as scratch:
        workers = ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn"))
        try:
            _evaluate(options, Path(scratch), workers)
        except (OSError, StreamemdError, tarfile.TarError) as error:
            sys.exit(f"error: {error}")
        finally:
            workers.shutdown(cancel_futures=True)


if __name__ == "__main__":
    main()
