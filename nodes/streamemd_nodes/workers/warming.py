"""Compiling before any sample comes. Run as a module, it is the second process that shares a first start."""

import functools
import gc
import logging
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress

import numpy as np

from streamemd.base.errors import StreamemdError
from streamemd.base.threads import thread_count
from streamemd.decomposition.lifting import lift
from streamemd.decomposition.stream_modes import StreamModes
from streamemd.kernels.compiling import is_cached
from streamemd.pipeline.groups import Group
from streamemd.pipeline.one_kind import KINDS, process, warm_up
from streamemd_nodes.timeline.triggers import detector_for

log = logging.getLogger(__name__)

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_SHORT_DELAY_SECONDS = 0.5  # below it, a kind may have steps that its usual delay does without


def compile_kernels(*kinds: str, groups: Sequence[Group] = ()) -> None:
    """For these kinds and groups. Done before a source is read, so that no sample waits for the compiler."""
    began = time.monotonic()
    with nullcontext() if is_cached() or thread_count(None) < 2 else _second_compiler():
        for kind in dict.fromkeys([*kinds, *(kind for group in groups for kind in group.kinds)]):
            log.info("Compiling the %s pipeline (slow the first time, then cached)...", kind)
            warm_up_once(kind)
        warm_up_windows(groups)
        if any(group.has_triggers for group in groups):
            warm_up_triggers()
    log.info("Compiled in %.1f s.", time.monotonic() - began)


@functools.cache
def warm_up_once(kind: str) -> None:
    with _few_collections():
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
    with _few_collections(), suppress(StreamemdError):  # under "auto", not every kind need take the delay
        process(example, fs, kind, delay=delay, modes=2, remove="all" if removes else ())
    gc.freeze()


@functools.cache
def warm_up_triggers() -> None:
    """On real beats, since NumPy loads parts of itself only at their first use."""
    example, fs = KINDS["ecg"].example()
    samples = example.reshape(len(example), -1)
    with _few_collections():
        detector_for(Group("ecg"), fs, samples.shape[1], 0).push(samples)
    gc.freeze()


@contextmanager
def _second_compiler() -> Iterator[None]:
    """It leaves the decompositions in the cache. What it has not done in time is compiled here as usual."""
    quiet = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, "-P", "-m", __name__], stdin=quiet, stderr=quiet) as process:
        try:
            yield
        finally:
            process.kill()


@contextmanager
def _few_collections() -> Iterator[None]:
    """At its usual pace the garbage collector takes a tenth of the compiler's time."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


if __name__ == "__main__":
    with _few_collections():
        wave = np.sin(np.arange(200.0))
        StreamModes().decompose(wave, 0)
        lift(wave, 90, 110, 0.1)
