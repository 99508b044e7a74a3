"""Working memory for the lane kernel, reused: the first touch of a fresh page costs more than sifting it."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from streamemd.kernels.lanes import CACHE_LINE, WIDTH, as_rows, empty_rows

_LARGEST_KEPT = 40 << 20  # bytes; NumPy gets larger blocks in huge pages, which are cheap to touch
_idle: deque[Any] = deque(maxlen=8)


@contextmanager
def scratch_rows(like: Any, rows: int) -> Iterator[Any]:
    """An array of lanes with the dtype of `like`, for this thread alone until the block ends."""
    try:
        kept = _idle.pop()
    except IndexError:
        kept = empty_rows(like, rows)
    if kept.dtype != like.dtype or len(kept) < rows:
        fits = kept.base.nbytes >= rows * WIDTH * like.itemsize + CACHE_LINE
        kept = as_rows(kept.base, like, rows) if fits else empty_rows(like, rows)
    yield kept[:rows]
    if kept.base.nbytes <= _LARGEST_KEPT:
        _idle.append(kept)
