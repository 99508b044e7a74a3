"""Peers' scores, kept between runs in the system's temp directory. streamemd's never are."""

import getpass
import hashlib
import json
import tempfile
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from tools.evaluate.contenders import Peer
from tools.evaluate.measures import Score


class PeerCache:
    def __init__(self) -> None:
        self._folder = Path(tempfile.gettempdir()) / f"streamemd-evaluate-{getpass.getuser()}"
        sources = sorted(Path(__file__).parent.glob("*.py"))
        self._tool = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()

    def _path(self, peer: Peer, task: str) -> Path:
        versions = [version(package) for package in ("numpy", "scipy", *peer.packages)]
        return (
            self._folder / f"{hashlib.sha256(repr((self._tool, versions, task)).encode()).hexdigest()}.json"
        )

    def get(self, peer: Peer, task: str) -> Score | None:
        try:
            return json.loads(self._path(peer, task).read_text())
        except (OSError, ValueError):
            return None

    def put(self, peer: Peer, task: str, score: Score) -> None:
        with suppress(OSError):  # without the cache the next run is only slower
            self._folder.mkdir(mode=0o700, exist_ok=True)
            self._path(peer, task).write_text(json.dumps(score))
