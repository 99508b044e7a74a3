"""The kernels that each kind needs, in the order of their first use, with their arguments' types.

A pipeline finds that out only by compiling one after another. With the list, other processes can start from
its far end. `python -m tools.list_kernels` writes it; an entry that is out of date costs only time.
"""

import json
from collections.abc import Iterable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, cast

import numpy as np
from numba import from_dtype, types

PATH = Path(__file__).with_name("kernel_list.json")


def entries_for(kinds: Iterable[str]) -> list[str]:
    listed = json.loads(PATH.read_text("utf-8"))
    return list(dict.fromkeys(entry for kind in kinds for entry in listed.get(kind, ())))


def name_of(kernel: Any) -> str:
    return f"{kernel.py_func.__module__}.{kernel.py_func.__name__}"


def as_entry(kernel: Any, signature: Sequence[Any]) -> str | None:
    """Such as "streamemd.filters.drift.stretch float64:1:C int64". None if it takes other types."""
    words = [name_of(kernel)]
    for given in signature:
        dtype = given.dtype if isinstance(given, types.Array) else given
        if not isinstance(dtype, types.Number | types.Boolean):
            return None
        access = "" if getattr(given, "mutable", True) else ":readonly"
        words.append(str(dtype) if dtype is given else f"{dtype}:{given.ndim}:{given.layout}{access}")
    return " ".join(words)


def from_entry(entry: str) -> tuple[Any, tuple[Any, ...]]:
    """The kernel and its signature."""
    path, *words = entry.split()
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name), tuple(map(_type_of, words))


def _type_of(word: str) -> Any:
    name, *shape = word.split(":")
    dtype = from_dtype(np.dtype(name))
    return (
        types.Array(dtype, int(shape[0]), cast(Any, shape[1]), readonly="readonly" in shape)
        if shape
        else dtype
    )
