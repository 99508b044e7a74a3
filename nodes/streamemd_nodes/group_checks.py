"""The checks of a configuration that need the pipelines, and so 100 MB of imports."""

from collections.abc import Sequence

from streamemd.pipeline.groups import Group, group_with_triggers, naming_group


def check_groups(groups: Sequence[Group]) -> None:
    for number, group in enumerate(groups, 1):
        with naming_group(number, group):
            group.check()
    group_with_triggers(groups)
