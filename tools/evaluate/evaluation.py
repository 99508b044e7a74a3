"""What the parts of one run share: the records, the workers, and every score so far."""

import sys
import tarfile
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from streamemd import StreamemdError
from tools.evaluate.contenders import Contender, Peer, Streamemd
from tools.evaluate.measures import Score
from tools.evaluate.peer_cache import PeerCache
from tools.evaluate.records import Record

_ANNOTATORS = {"ludb": "ii", "qtdb": "q1c"}


def _score(measure: Callable[..., Score], who: Contender, case: tuple[Any, ...]) -> Score:
    with warnings.catch_warnings():
        if isinstance(who, Peer):
            warnings.simplefilter("ignore")
        return {name: float(value) for name, value in measure(who, *case).items()}


class Evaluation:
    def __init__(
        self,
        folders: Sequence[Path],
        scratch: Path,
        workers: Executor,
        most: int | None,
        minutes: int | None,
        peers: bool,
    ) -> None:
        self.most, self.minutes = most, minutes
        self._folders, self._scratch, self._workers, self._peers = folders, scratch, workers, peers
        self._cache = PeerCache()
        self._records: dict[str, list[Record]] = {}
        self._scores: dict[str, Score] = {}
        self._skipped: set[str] = set()

    def skip(self, what: str) -> None:
        if what not in self._skipped:
            self._skipped.add(what)
            print(f"Skipped {what}.", file=sys.stderr)

    def records(self, database: str, wanted: Callable[[Record], bool] = lambda _: True) -> list[Record]:
        """The annotated records, in sorted order."""
        annotator, chosen = _ANNOTATORS.get(database, "atr"), []
        for record in filter(wanted, self.all_records(database)):
            if record.path.with_suffix(f".{annotator}").is_file():
                chosen.append(record)
            else:
                self.skip(f"{database}/{record.name}: it has no .{annotator} file")
        return chosen[: self.most]

    def noises(self) -> tuple[Record, ...]:
        """nstdb's wander, muscle and motion noise; nothing unless all three are there."""
        named = {record.name: record for record in self.all_records("nstdb")}
        if not named.keys() >= {"bw", "ma", "em"}:
            self.skip("the scores with added noise: they need nstdb's bw, ma and em")
            return ()
        return named["bw"], named["ma"], named["em"]

    def files(self, pattern: str) -> list[Path]:
        return sorted(path for folder in self._folders for path in folder.glob(pattern))

    def folder(self, database: str) -> Path:
        """Where it lies, unpacked."""
        folder = next(iter(self.files(database)), self._folders[0] / database)
        if (packed := folder / f"{database}.tar.xz").is_file():
            with tarfile.open(packed) as archive:
                archive.extractall(folder := self._scratch / database, filter="data")
        return folder

    def all_records(self, database: str) -> list[Record]:
        if database not in self._records:
            folder = self.folder(database)
            # Some databases keep their records a level down; others keep extras there.
            headers = sorted(folder.glob("*.hea")) or sorted(folder.glob("*/*.hea"))
            if not headers:
                self.skip(f"{database}: no records in {folder}")
            records = self._records[database] = []
            for header in headers:
                try:
                    records.append(Record.open(database, header))
                except (ValueError, LookupError):
                    self.skip(f"{database}/{header.stem}: its header cannot be read")
        return self._records[database]

    def contenders(self, *peers: Peer) -> list[Contender]:
        """streamemd as it comes, and those of the peers that can run."""
        installed = {package.name for package in distributions()}
        ready: list[Contender] = [Streamemd()]
        for peer in peers if self._peers else ():
            if absent := sorted(set(peer.packages) - installed):
                self.skip(f"{peer}: pip install {' '.join(absent)}")
            else:
                ready.append(peer)
        return ready

    def scores(
        self, measure: Callable[..., Score], who: Contender, cases: Iterable[tuple[Any, ...]]
    ) -> list[Score]:
        """`measure(who, *case)` for each case, none worked out twice. A case begins with what it is of."""
        tasks = {repr((measure.__module__, measure.__name__, who, case)): case for case in cases}
        running = {}
        for task, case in tasks.items():
            if isinstance(who, Peer) and (kept := self._cache.get(who, task)):
                self._scores[task] = kept
            if task not in self._scores:
                running[task] = self._workers.submit(_score, measure, who, case)
        for task, future in running.items():
            try:
                self._scores[task] = future.result()
            except (ValueError, OSError) as error:
                raise StreamemdError(
                    f"{who} could not be scored on {tasks[task][0]}: {error}; mend or remove that record"
                ) from error
            if isinstance(who, Peer):
                self._cache.put(who, task, self._scores[task])
        return [self._scores[task] for task in tasks]
