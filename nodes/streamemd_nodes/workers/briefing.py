"""What a worker does with its node's settings before it is ready."""

import logging
from collections.abc import Callable, Sequence

from streamemd.pipeline.groups import Group
from streamemd_nodes.group_checks import check_groups
from streamemd_nodes.workers import compilers
from streamemd_nodes.workers.jobs import GroupFields
from streamemd_nodes.workers.runner import JobRunner
from streamemd_nodes.workers.warming import compile_kernels


class _Relay(logging.Handler):
    def __init__(self, tell: Callable[[str], object]) -> None:
        super().__init__()
        self._tell = tell

    def emit(self, record: logging.LogRecord) -> None:
        self._tell(record.getMessage())


def prepare(fields: Sequence[GroupFields], is_first: bool, tell: Callable[[str], object]) -> JobRunner:
    """The first worker checks and compiles in its node's place, and tells it of the progress."""
    groups = [Group(**group) for group in fields]
    if is_first:
        check_groups(groups)
        compilers.log.setLevel(logging.INFO)
        compilers.log.addHandler(relay := _Relay(tell))
        try:
            compile_kernels(groups=[group.without_triggers() for group in groups])
        finally:
            compilers.log.removeHandler(relay)
    return JobRunner(groups)
