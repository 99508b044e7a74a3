"""The limit on what a compressed file or an archive may unpack to."""

import gzip
import io
import zipfile
from pathlib import Path
from typing import Any

from streamemd.base.errors import StreamemdError

MAX_BYTES = 4 * 2**30
MAX_RATIO = 200  # recordings shrink about fivefold; a file made to fill the disk shrinks a thousandfold
_ALWAYS_ALLOWED = 64 * 2**20  # a short recording of a flat line shrinks as far


def limit(path: Path) -> int:
    """The bytes that a file may unpack to."""
    return min(MAX_BYTES, max(_ALWAYS_ALLOWED, MAX_RATIO * path.stat().st_size))


def open_gzip(path: Path) -> io.BufferedReader:
    """The content of a gzipped file, as a seekable stream that raises on passing the limit."""
    with path.open("rb") as file:
        gzipped = file.read(2) == b"\x1f\x8b"
        file.seek(max(0, path.stat().st_size - 4))
        stated = int.from_bytes(file.read(4), "little")
    if not gzipped:
        raise StreamemdError(f"{path} is not gzipped, despite its name. Remove .gz from the name.")
    # The last four bytes state the size. They may lie, so the stream counts too. In a file that is cut short
    # they are noise, which mostly exceeds what deflate can reach.
    if limit(path) < stated <= 1032 * path.stat().st_size:
        raise _too_large(path)
    return io.BufferedReader(_Bounded(path))


def check_zip(path: Path) -> None:
    """Refuse a zip archive whose members pass the limit. `zipfile` reads no more than they declare."""
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limit(path):
            raise _too_large(path)


def _too_large(path: Path) -> StreamemdError:
    return StreamemdError(
        f"{path} unpacks to more than {limit(path) / 2**20:.0f} MiB, the limit for a file of its size, "
        "or is cut short. If you trust it, unpack it yourself and name the recording in it."
    )


class _Bounded(io.RawIOBase):
    def __init__(self, path: Path) -> None:
        self._path, self._limit = path, limit(path)
        self._file = gzip.GzipFile(path)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(min(len(buffer), 2**20))
        if self._file.tell() > self._limit:
            raise _too_large(self._path)
        buffer[: len(data)] = data
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence != io.SEEK_SET:
            offset += self._file.seek(self._limit + 1) if whence == io.SEEK_END else self._file.tell()
        if (reached := self._file.seek(min(offset, self._limit + 1))) > self._limit:
            raise _too_large(self._path)
        return reached

    def tell(self) -> int:
        return self._file.tell()

    def close(self) -> None:
        self._file.close()
        super().close()
