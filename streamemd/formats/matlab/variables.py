"""The numbers and texts of a MATLAB file, each under the name by which MATLAB would reach it."""

import math
import struct
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from streamemd.base.errors import StreamemdError
from streamemd.base.extras import import_extra
from streamemd.formats.inflating import check_deflated, check_size
from streamemd.formats.source import cut_short

Variables = dict[str, Any]  # as "EEG.chanlocs(2).labels": a str, an array of real numbers, or a Stored
_HEADER, _MATRIX, _COMPRESSED = 128, 14, 15
_KINDS = {*range(1, 8), 9, *range(12, 19)}
_HDF5 = b"\x89HDF\r\n\x1a\n"
_MOST_ITEMS, _MOST_ITEMS_IN_ALL, _DEEPEST = 1024, 50_000, 16  # longer lists hold events, not signals
_MOST_LOADED = 4096  # values; a larger array stays in an HDF5 file until it is needed


@dataclass(eq=False)
class Stored:
    """An array in an HDF5 file, which reverses MATLAB's axes. It is sliced as a squeezed array is."""

    path: Path
    key: str
    full_shape: tuple[int, ...]
    _last: tuple[object, Any] = (None, None)  # each channel asks for the same block in turn

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(size for size in self.full_shape if size != 1)

    def __getitem__(self, index: tuple[slice, ...]) -> Any:
        import h5py

        if (last := self._last)[0] == index:
            return last[1]
        given = iter(index)
        full = tuple(0 if size == 1 else next(given) for size in self.full_shape)
        with h5py.File(self.path, "r", locking=False) as file:
            block = file[self.key][full[::-1]].T
        self._last = index, block
        return block


def is_binary(path: Path) -> bool:
    """`save -ascii` and Octave write text under the same suffix."""
    head = _head(path)
    is_utf16 = head.startswith((b"\xff\xfe", b"\xfe\xff"))
    return head.startswith((b"MATLAB ", _HDF5)) or (b"\0" in head[:_HEADER] and not is_utf16)


def is_hdf5(path: Path) -> bool:
    return _HDF5 in ((head := _head(path))[:8], head[512:520])


def check_unpacked_size(path: Path) -> None:
    if is_hdf5(path):
        _check_hdf5(path)
    elif order := {b"IM": "<", b"MI": ">"}.get(_head(path)[126:_HEADER]):
        check_deflated(path, _compressed_parts(path, order))


def read_variables(path: Path) -> Variables:
    check_unpacked_size(path)
    if is_hdf5(path):
        import h5py

        with h5py.File(path, "r", locking=False) as file:
            return _flattened(path, {name: file[name] for name in file if not name.startswith("#")})
    from scipy.io import loadmat

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            content = loadmat(file, squeeze_me=True)
        except OSError as error:
            if error.errno:
                raise
            raise cut_short(path, "it ends within a variable") from error
    return _flattened(path, {name: value for name, value in content.items() if not name.startswith("__")})


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(520)


def _compressed_parts(path: Path, order: str) -> Iterator[tuple[int, int]]:
    """Every element's kind is checked on the way, because SciPy crashes the process on an unknown one."""
    at, end = _HEADER, path.stat().st_size
    with path.open("rb") as file:
        while at + 8 <= end:
            file.seek(at)
            kind, size = struct.unpack(f"{order}II", file.read(8))
            at += 8
            if kind >> 16:  # a small element, which holds its data in place of a size
                kind, size = kind & 0xFFFF, 0
            if kind not in _KINDS:
                raise ValueError(f"an element at byte {at - 8} is of no known kind")
            if at + size > end + 7:  # the last may lack its padding
                raise cut_short(path, "it ends within a variable")
            if kind == _COMPRESSED:
                yield at, size
                at += size
            elif kind != _MATRIX:  # whose content is more elements
                at += size + -size % 8


def _check_hdf5(path: Path) -> None:
    h5py = import_extra("h5py", "formats", "Reading a MATLAB 7.3 file")
    sizes: list[int | None] = []  # None for a link

    def visit(name: str, link: Any) -> None:
        item = file[name] if isinstance(link, h5py.HardLink) else None
        is_array = isinstance(item, h5py.Dataset)
        if item is None or (is_array and (item.external or item.is_virtual)):
            sizes.append(None)
        elif is_array and item.nbytes > item.id.get_storage_size():
            sizes.append(item.nbytes)

    with h5py.File(path, "r", locking=False) as file:
        file.visititems_links(visit)
    if None in sizes:
        raise StreamemdError(f"{path} holds links, which could lead to any file. Save it again from MATLAB.")
    check_size(path, sum(filter(None, sizes)))


def _flattened(path: Path, top: dict[str, Any]) -> Variables:
    """Level by level, so that the limits cut off only what is buried."""
    found: Variables = {}
    level, room = [*top.items()], _MOST_ITEMS_IN_ALL
    for _ in range(_DEEPEST):
        below: list[tuple[str, Any]] = []
        for name, value in level:
            opened = _opened_hdf5(path, value) if hasattr(value, "attrs") else _opened(value)
            if isinstance(opened, dict):
                below += [(name + step, item) for step, item in opened.items()][: room - len(below)]
            elif opened is not None:
                found[name] = opened
        level, room = below, room - len(below)
    return found


def _opened(value: Any) -> Any:
    """A text or an array; or a dict of what it contains; or None if it is of no use."""
    if isinstance(value, str):
        return value.strip("\0 ")
    if isinstance(value, list):
        return _numbered(value, "{}")
    if isinstance(value, dict):
        return {f".{field}": item for field, item in value.items()}
    if type(value).__name__ in ("MatlabOpaque", "MatlabFunction") or not (array := np.asarray(value)).size:
        return None
    if array.dtype.names:
        records = array.ravel("F")[:_MOST_ITEMS]
        return _numbered([{field: record[field] for field in array.dtype.names} for record in records], "()")
    if array.dtype.kind in "OU" and isinstance(value, np.ndarray):
        return _numbered(list(array.ravel("F")[:_MOST_ITEMS]), "{}")
    return array if array.dtype.kind in "biuf" else None


def _opened_hdf5(path: Path, item: Any) -> Any:
    kind = item.attrs.get("MATLAB_class", b"")
    if {"MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode"} & set(item.attrs):
        return None
    if not hasattr(item, "dtype"):
        return {f".{field}": item[field] for field in item}
    if not item.size:
        return None
    if item.dtype.kind == "O":  # references: a cell, or one field of every struct in an array
        references = np.ravel(item[tuple(slice(_MOST_ITEMS) for _ in item.shape)])[:_MOST_ITEMS]
        return _numbered([item.file[to] for to in references if type(to).__name__ == "Reference"], "{}")
    if kind in (b"char", "char"):
        rows: Any = np.atleast_2d(item[()].T) if item.size <= 16 * _MOST_LOADED else []
        return _numbered([row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in rows], "{}")
    if item.dtype.kind not in "biuf":
        return None
    if math.prod(item.shape) > _MOST_LOADED:
        return Stored(path, item.name, item.shape[::-1])
    return np.squeeze(item[()].T)


def _numbered(items: list[Any], brackets: str) -> dict[str, Any]:
    if len(items) == 1:
        return {"": items[0]}
    return {f"{brackets[0]}{n}{brackets[1]}": item for n, item in enumerate(items, 1)}
