"""NumPy's array files. Pickles are never loaded, because loading one can run code."""

import math
import warnings

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.errors import StreamemdError
from streamemd.formats.source import Channel, Request, Source, cut_short, no_samples


def open_npy(request: Request) -> Source:
    path, npy = request.path, np.lib.format
    cure = "Save a (samples, channels) array of numbers with numpy.save."
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*created on Python 2")
        if file.read(len(npy.MAGIC_PREFIX)) != npy.MAGIC_PREFIX:
            raise StreamemdError(f"{path} does not begin like an NPY file; a pickle is never loaded. {cure}")
        file.seek(0)
        is_first_version = npy.read_magic(file) == (1, 0)
        shape, is_fortran, dtype = (
            npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        )(file)
        offset = file.tell()
    stored = path.stat().st_size - offset
    if dtype.hasobject:
        raise StreamemdError(f"{path} holds pickled objects, which could run code if loaded. {cure}")
    if dtype.kind not in "biuf" or len(shape) not in (1, 2):
        raise StreamemdError(f"{path} holds an array of {dtype} shaped {shape}. {cure}")
    if not math.prod(shape):
        raise no_samples(path)
    if stored < math.prod(shape) * dtype.itemsize:
        raise cut_short(path, f"it holds {stored // dtype.itemsize} of its {math.prod(shape)} values")
    if request.fs is None:
        raise StreamemdError(f"{path} states no rate. Give it in Hz with --fs (in Python, fs=).")
    rows, width = (*shape, 1)[:2]
    is_transposed = rows < width

    def fetch(columns: list[int], first: int, stop: int) -> Floats:
        # Mapped anew each time, so that pages already read do not stay in memory.
        array = np.memmap(path, dtype, "r", offset, (rows, width), "F" if is_fortran else "C")
        return np.asarray((array.T if is_transposed else array)[first:stop, columns], dtype=np.float64)

    notes = (
        [f"The array is shaped {shape}: took its {rows} rows as channels."]
        if is_transposed and rows > 1
        else []
    )
    return Source([Channel("", "", request.fs, max(rows, width))] * min(rows, width), fetch, notes=notes)
