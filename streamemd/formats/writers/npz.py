"""NumPy's NPZ, which holds every value exactly."""

import shutil
import zipfile
from pathlib import Path

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.formats.writers.description import Description
from streamemd.formats.writers.spool import Spool


class NpzWriter:
    def __init__(self, stem: Path, description: Description) -> None:
        self._path, self._about = stem.with_suffix(".npz"), description
        self._spool = Spool(stem, len(description.channels))

    def write(self, block: Floats) -> None:
        self._spool.add(block)

    def finish(self) -> list[str]:
        about, spool = self._about, self._spool
        header = {"descr": "<f8", "fortran_order": False, "shape": (spool.length, len(about.channels))}
        # A bare ZipInfo has a fixed date, so the same samples give the same bytes.
        with zipfile.ZipFile(self._path, "w") as archive:
            for name, value in {"fs": about.fs, "channels": about.channels, "units": about.units}.items():
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                    np.save(member, np.asarray(value))
            with archive.open(zipfile.ZipInfo("samples.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)
                with spool.path.open("rb") as samples:
                    shutil.copyfileobj(samples, member)
        spool.remove()
        return []
