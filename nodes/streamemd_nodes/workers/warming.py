"""Compiling, or loading from the cache, before any sample comes."""

import functools
import gc
from collections.abc import Sequence
from contextlib import suppress

from streamemd.base.errors import StreamemdError
from streamemd.pipeline.groups import Group
from streamemd.pipeline.one_kind import KINDS, process, warm_up
from streamemd_nodes.timeline.triggers import detector_for
from streamemd_nodes.workers.compilers import few_collections, shared_compiling

_SHORT_DELAY_SECONDS = 0.5  # below it, a kind may have steps that its usual delay does without


def compile_kernels(*kinds: str, groups: Sequence[Group] = ()) -> None:
    """For these kinds and groups. Done before a source is read, so that no sample waits for the compiler."""
    kinds = tuple(dict.fromkeys([*kinds, *(kind for group in groups for kind in group.kinds)]))
    with shared_compiling(kinds):
        for kind in kinds:
            warm_up_once(kind)
        warm_up_windows(groups)
        if any(group.has_triggers for group in groups):
            warm_up_triggers()


@functools.cache
def warm_up_once(kind: str) -> None:
    with few_collections():
        warm_up(kind)
    gc.freeze()  # or each full collection walks the compiler's objects, and holds up every stream for 0.1 s


def warm_up_windows(groups: Sequence[Group]) -> None:
    for group in groups:
        for kind in group.kinds:
            warm_up_once(kind)
            if (delay := group.options.get("delay")) and delay < _SHORT_DELAY_SECONDS:
                _warm_up_at(kind, delay, bool(group.options_for(kind).get("remove")))


@functools.cache
def _warm_up_at(kind: str, delay: float, removes: bool) -> None:
    example, fs = KINDS[kind].example()
    with few_collections(), suppress(StreamemdError):  # under "auto", not every kind need take the delay
        process(example, fs, kind, delay=delay, modes=2, remove="all" if removes else ())
    gc.freeze()


@functools.cache
def warm_up_triggers() -> None:
    """On real beats, since NumPy loads parts of itself only at their first use."""
    example, fs = KINDS["ecg"].example()
    samples = example.reshape(len(example), -1)
    with few_collections():
        detector_for(Group("ecg"), fs, samples.shape[1], 0).push(samples)
    gc.freeze()
