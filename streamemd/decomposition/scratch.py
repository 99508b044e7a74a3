"""Working memory for the lane kernel, reused: the first touch of a fresh page costs more than sifting it."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .lanes import CACHE_LINE, WIDTH, as_rows

_LARGEST_KEPT = 40 << 20  # bytes; NumPy gets larger blocks in huge pages, which are cheap to touch
_idle: deque[Any] = deque(maxlen=8)


@contextmanager
def scratch_rows(like: Any, rows: int) -> Iterator[Any]:
    """An array of lanes with the dtype of `like`, for this thread alone until the block ends."""
    size = rows * WIDTH * like.itemsize + CACHE_LINE
    try:
        memory = _idle.pop()
    except IndexError:
        memory = np.empty(0, np.uint8)
    if len(memory) < size:
        memory = np.empty(size, np.uint8)
    yield as_rows(memory, like, rows)
    if len(memory) <= _LARGEST_KEPT:
        _idle.append(memory)
