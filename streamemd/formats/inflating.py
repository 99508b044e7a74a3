"""The unpacking limit, for compressed data that a library would inflate whole."""

import gzip
import io
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from streamemd.base.errors import StreamemdError
from streamemd.formats.unpacking import limit, open_gzip

_STEP = 2**14  # deflate makes at most 17 MB of this


def check_size(path: Path, unpacked: int) -> None:
    if unpacked > (most := limit(path)):
        raise StreamemdError(
            f"{path} unpacks to more than {most / 2**20:.0f} MiB, the limit for a file of its size. "
            "If you trust it, save it without compression."
        )


def check_gzip(path: Path) -> None:
    """Does nothing to a file that is not gzipped. Damage is left for the format's reader to report."""
    with path.open("rb") as file:
        if file.read(2) != b"\x1f\x8b":
            return
    with suppress(EOFError, zlib.error, gzip.BadGzipFile), open_gzip(path) as content:
        content.seek(0, io.SEEK_END)


def check_deflated(path: Path, parts: Iterable[tuple[int, int]], window: int = zlib.MAX_WBITS) -> None:
    """Each part is the offset and size of a compressed stream. Stated sizes may lie, so it is inflated."""
    total = 0
    with path.open("rb") as file:
        for offset, size in parts:
            file.seek(offset)
            inflater = zlib.decompressobj(window)
            for at in range(0, size, _STEP):
                if inflater.eof or not (packed := file.read(min(_STEP, size - at))):
                    break
                total += len(inflater.decompress(packed))
                check_size(path, total)
