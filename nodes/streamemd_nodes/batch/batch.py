"""Decide what is left to do, have it done, and publish each result."""

import logging
import os
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from datetime import timedelta
from pathlib import Path

from streamemd.base.errors import StreamemdError
from streamemd_nodes.batch import folder, manifest, skipped
from streamemd_nodes.batch.inputs import find_recordings
from streamemd_nodes.batch.job import Job, Outcome, Recipe
from streamemd_nodes.batch.outputs import REPORT
from streamemd_nodes.batch.progress import Estimate, shares_done, take_announcement
from streamemd_nodes.batch.runners import Outcomes

log = logging.getLogger(__name__)

Runner = Callable[[Sequence[Job], Callable[[], None]], Outcomes]


class Batch:
    def __init__(self, recipe: Recipe, out: Path, show: Callable[[str], None], *, overwrite: bool) -> None:
        self._recipe, self._out, self._show, self._overwrite = recipe, out, show, overwrite
        self._written = self._current = self._failed = 0
        self._pending: dict[int, Job] = {}

    def run(self, paths: Sequence[Path], runner: Runner) -> None:
        """Raises at the end if any recording failed."""
        names, problems, others = find_recordings(paths, self._out)
        for problem in problems:
            self._fail(problem)
        if names:
            with folder.claim(self._out) as work:
                targets = folder.assign(self._out, names)
                sources = [source for source, target in targets.items() if self._is_due(source, target)]
                jobs = [Job(number, source, work, self._recipe) for number, source in enumerate(sources)]
                self._pending, estimate = dict(enumerate(jobs)), Estimate()
                if jobs:
                    with closing(runner(jobs, lambda: self._tick(work, len(jobs), estimate))) as outcomes:
                        for outcome in outcomes:
                            self._announce(work, outcome.number)
                            source = self._pending.pop(outcome.number).source
                            self._publish(outcome, source, targets[source])
        summary = f"{self._written} written, {self._current} already done, {self._failed} failed"
        for line in skipped.account(others):
            log.info("%s", line)
        if others:
            summary += f", {len(others)} skipped"
        if self._failed:
            raise StreamemdError(f"{summary}; the causes are above")
        log.info("%s.", summary)

    def _is_due(self, source: Path, target: Path) -> bool:
        if not os.path.lexists(target):
            return True
        if not (earlier := manifest.read(target)):
            self._fail(f"{target} is in the way of {source} and holds no results of ours; move it")
            return False
        if earlier["format_version"] > manifest.FORMAT_VERSION:  # we could not tell its files from the user's
            self._fail(
                f"{target} was made by streamemd {earlier['streamemd']}, in a newer format; "
                "upgrade streamemd, or use another --out"
            )
            return False
        if self._overwrite:
            return True
        try:
            reason = manifest.difference(target, source, self._recipe.settings)
        except OSError as error:
            reason = f"cannot be compared with {source} ({error.strerror})"
        if not reason and self._recipe.report and REPORT not in earlier["outputs"]:
            reason = "was made without a report"
        if reason:
            self._fail(f"{target} {reason}; replace it with --overwrite, or use another --out")
        else:
            self._current += 1
        return False

    def _publish(self, outcome: Outcome, source: Path, target: Path) -> None:
        if outcome.folder is None:
            self._fail(outcome.problem if str(source) in outcome.problem else f"{source}: {outcome.problem}")
            return
        try:
            folder.publish(outcome.folder, target, overwrite=self._overwrite)
        except OSError as error:
            self._fail(f"cannot make {target} ({error.strerror}); clear the cause and run again")
            return
        self._written += 1
        log.info("%s -> %s", source, target)
        for note in outcome.notes:
            log.info("  note: %s", note)

    def _fail(self, problem: str) -> None:
        self._failed += 1
        log.error("%s", problem)

    def _announce(self, work: Path, number: int) -> None:
        source, (plan, warnings) = self._pending[number].source, take_announcement(work, number)
        if plan:
            log.info("%s: %s", source, plan)
        for warning in warnings:
            log.warning("%s: %s", source, warning)

    def _tick(self, work: Path, total: int, estimate: Estimate) -> None:
        running = {n: share for n, share in shares_done(work).items() if n in self._pending}
        for number in sorted(running):
            self._announce(work, number)
        finished = total - len(self._pending)
        share = (finished + sum(running.values())) / total
        line = f"{share:.0%}, {finished} of {total} files"
        if left := estimate.seconds_left(share, time.monotonic()):
            line += f", about {timedelta(seconds=left)} left"
        self._show("; ".join([line, *(self._pending[n].source.name for n in sorted(running)[:3])]))
