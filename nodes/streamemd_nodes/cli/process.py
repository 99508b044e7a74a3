"""Clean recordings, or folders of them, and write the results to files."""

import argparse
from pathlib import Path
from typing import Any

from streamemd_nodes.cli import run, selection
from streamemd_nodes.console import Console

_PIPELINE_KEYS = ("kind", "delay", "ensemble", "mains", "rule", "band", "remove", "modes", "seed")
# A node's file serves as it is. These are never opened: they stand in for the addresses it must have.
_NO_ADDRESSES = {"from": "lsl://none", "to": "lsl://none"}


class _PipelineFlags(argparse.ArgumentParser):
    """Given to `run`, it passes the pipeline's flags on to another parser."""

    def __init__(self, target: argparse.ArgumentParser) -> None:
        super().__init__(add_help=False)
        self._group = target.add_argument_group("the pipeline, as in run")

    def add_argument(self, *names: Any, **options: Any) -> Any:
        if names[0].removeprefix("--") in _PIPELINE_KEYS:
            self._group.add_argument(*names, **options)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="FILE_OR_FOLDER", help="folders are searched to any depth")
    add("--out", type=Path, required=True, metavar="DIR", help="gets a folder of results for each recording")
    add(
        "--format", choices=("edf", "wfdb", "csv", "npz"), default="edf", help="of the signals (default: edf)"
    )
    add("--overwrite", action="store_true", help="replace earlier results instead of resuming")
    add("--config", type=Path, metavar="CONFIG.toml", help="options and groups; flags override them")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--jobs", type=int, metavar="N", help="cores to use (default: all)")
    where("--scheduler", metavar="ADDRESS", help="use this Dask cluster, which must see the same folders")
    selection.add_arguments(parser)
    run.add_arguments(_PipelineFlags(parser))


def main(arguments: argparse.Namespace, console: Console) -> None:
    from streamemd.checks import whole
    from streamemd_nodes.batch.batch import Batch
    from streamemd_nodes.batch.job import Recipe
    from streamemd_nodes.batch.runners import run_locally, run_on_cluster
    from streamemd_nodes.config import GroupConfig, load_config

    flags = {key: value for key in _PIPELINE_KEYS if (value := getattr(arguments, key)) is not None}
    groups = load_config(arguments.config, flags | _NO_ADDRESSES).groups
    scheduler = load_config(None, {"scheduler": arguments.scheduler} | _NO_ADDRESSES).scheduler
    cores = None if arguments.jobs is None else whole("--jobs", arguments.jobs, 1, 256)
    chosen = selection.options(arguments)
    # With the defaults filled in, spelling one out is no change of settings.
    defaults = GroupConfig.model_construct(kind="").model_dump()
    recorded = [
        defaults | {"kind": group.kind, "channels": group.channels, "type": group.type, **group.options}
        for group in groups
    ]
    recipe = Recipe(
        groups, arguments.format, chosen, {"format": arguments.format, **chosen, "groups": recorded}
    )
    Batch(recipe, arguments.out.absolute(), console.show_status, overwrite=arguments.overwrite).run(
        arguments.inputs,
        lambda jobs, tick: (
            run_on_cluster(jobs, scheduler, tick) if scheduler else run_locally(jobs, cores, tick)
        ),
    )
