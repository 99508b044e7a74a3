"""Clean recordings, or folders of them, and write the results to files."""

import argparse
import os
from pathlib import Path

from streamemd_nodes.cli import pipeline, selection
from streamemd_nodes.console import Console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="FILE_OR_FOLDER", help="folders are searched to any depth")
    add("--out", type=Path, required=True, metavar="DIR", help="gets a folder of results for each recording")
    add(
        "--format", choices=("edf", "wfdb", "csv", "npz"), default="edf", help="of the signals (default: edf)"
    )
    add("--report", action="store_true", help="also write report.html, which shows what was done")
    add("--overwrite", action="store_true", help="replace earlier results instead of resuming")
    add("--config", type=Path, metavar="CONFIG.toml", help="options and groups; flags override them")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--jobs", type=int, metavar="N", help="cores to use (default: all)")
    where("--scheduler", metavar="ADDRESS", help="use this Dask cluster, which must see the same folders")
    selection.add_arguments(parser)
    pipeline.add_arguments(parser)


def main(arguments: argparse.Namespace, console: Console) -> None:
    from streamemd.base.checks import positive, whole
    from streamemd.plotting.panels import require_matplotlib
    from streamemd_nodes.batch.batch import Batch
    from streamemd_nodes.batch.job import Recipe
    from streamemd_nodes.batch.runners import run_locally, run_on_cluster
    from streamemd_nodes.config import GroupConfig, given_flags, load_cleaning

    if arguments.report:
        require_matplotlib("--report")
    config = load_cleaning(arguments.config, given_flags(vars(arguments)))
    groups, scheduler = config.groups, config.scheduler
    cores = None if arguments.jobs is None else whole("--jobs", arguments.jobs, 1, 256)
    if arguments.fs is not None:  # once, rather than for every file
        positive("--fs", arguments.fs)
    chosen = selection.options(arguments)
    # With the defaults filled in, spelling one out is no change of settings.
    defaults = GroupConfig.model_construct(kind="").model_dump()
    recorded = [
        defaults | {"kind": group.kind, "channels": group.channels, "type": group.type, **group.options}
        for group in groups
    ]
    recipe = Recipe(
        groups,
        arguments.format,
        chosen,
        {"format": arguments.format, **chosen, "groups": recorded},
        arguments.report,
    )
    out = Path(os.path.expanduser(arguments.out)).absolute()
    Batch(recipe, out, console.show_status, overwrite=arguments.overwrite).run(
        arguments.inputs,
        lambda jobs, tick: (
            run_on_cluster(jobs, scheduler, tick) if scheduler else run_locally(jobs, cores, tick)
        ),
    )
