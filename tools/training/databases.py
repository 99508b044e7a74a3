"""Finding the public databases, packed or not, and the records of each that training may see."""

import tarfile
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from streamemd.base.arrays import Floats
from tools.training.split import tuned_on

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


class Databases:
    """Those in any of the `roots`. Archives are unpacked into a folder that goes with this object."""

    def __init__(self, roots: Sequence[Path]) -> None:
        self._roots, self._scratch = roots, tempfile.TemporaryDirectory()

    def folder(self, database: str) -> Path:
        found = next((root / database for root in self._roots if (root / database).is_dir()), None)
        if found is None:
            raise SystemExit(f"no folder {database} in {', '.join(map(str, self._roots))}; add its parent")
        archive, unpacked = found / f"{database}.tar.xz", Path(self._scratch.name) / database
        if not archive.exists():
            return found
        if not unpacked.exists():
            with tarfile.open(archive) as opened:
                opened.extractall(self._scratch.name, filter="data")
        return unpacked

    def for_training(self, database: str) -> list[str]:
        """The records' paths, as wfdb takes them."""
        headers = sorted(self.folder(database).glob("*.hea"))
        return [str(header.with_suffix("")) for header in headers if tuned_on(database, header.stem)]


def bridged(lead: Floats) -> Floats:
    """With straight lines across its invalid samples."""
    present = np.flatnonzero(np.isfinite(lead))
    return np.interp(np.arange(len(lead)), present, lead[present])
