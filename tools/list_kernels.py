"""python -m tools.list_kernels: write the list by which processes share a first start's compiling.

Run it after adding a kernel to a pipeline, or changing the types that one takes.
"""

import json
import multiprocessing
from typing import Any

from numba.core.dispatcher import Dispatcher
from streamemd_nodes.workers.kernel_list import PATH, as_entry

from streamemd.pipeline.one_kind import KINDS, warm_up


def entries_of(kind: str) -> list[str]:
    """Needs a fresh process, since a kernel is asked to compile only at its first use."""
    entries, depth, usual = [], 0, Dispatcher.compile

    def noting(kernel: Any, signature: Any) -> Any:
        nonlocal depth
        if not depth:  # what a kernel calls is compiled with it
            entries.append(as_entry(kernel, signature))
        depth += 1
        try:
            return usual(kernel, signature)
        finally:
            depth -= 1

    Dispatcher.compile = noting  # type: ignore[method-assign,assignment]
    warm_up(kind)
    return [entry for entry in entries if entry]


if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        listed = {kind: pool.apply(entries_of, [kind]) for kind in KINDS}
    PATH.write_text(json.dumps(listed, indent=2) + "\n", "utf-8", newline="\n")
    print(", ".join(f"{kind}: {len(entries)} kernels" for kind, entries in listed.items()))
