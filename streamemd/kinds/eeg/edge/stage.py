"""The causal step, and behind it the usual windows, which teach it and write the rows."""

from typing import Any

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.base.errors import StreamemdError
from streamemd.kinds.eeg.edge.audit import Audit
from streamemd.kinds.eeg.edge.chain import EdgeChain
from streamemd.kinds.eeg.edge.teacher import Teacher
from streamemd.kinds.eeg.stage import EegStage
from streamemd.streaming.gaps import longest_bridge
from streamemd.streaming.settings import Settings
from streamemd.streaming.windows import Window, WindowPlan

LEAST_WINDOWED_SECONDS = 0.25  # from this delay on, the windows' own output is published
_HOP_SHARE = 0.25  # of the delay


class EdgeStage:
    """It makes its own joins, so its `plan` has no fade. `edges` are those between the modes, if any."""

    def __init__(self, settings: Settings, edges: Floats) -> None:
        if settings.rule == "band":
            raise StreamemdError(
                f'rule="band" keeps whole modes, which takes a delay of {LEAST_WINDOWED_SECONDS} s or more; '
                "raise the delay, or leave the rule out and `band` is kept by a filter"
            )
        hop = max(int(_HOP_SHARE * settings.delay), 1)
        self.past = longest_bridge(settings.fs) + 1  # enough to tell that a gap is too long
        self.plan = WindowPlan(self.past + settings.delay, hop, 0, settings.delay - hop)
        self._teacher = Teacher(settings, hop)
        self._chain = EdgeChain(settings, self.plan, self._teacher.rule, self._teacher.parts, edges)
        self._audit, self._seen_number = Audit(settings), 0

    def process(self, window: Window, missing: Flags, ensemble: int) -> dict[str, Any]:
        """As `Stage.process`, but the signals end at `window.settled`, and the rows come later."""
        new = slice(window.index_of(self._seen_number), len(window.samples))
        self._seen_number = window.number_of(new.stop)
        hop = self._chain.step(window, missing, new.stop - new.start)
        self._audit.published.add(hop.clean, hop.spikes, hop.rebuilt)

        done = self._teacher.push(
            np.where(missing[new], np.nan, window.samples[new]), ensemble, window.is_last
        )
        if done and not window.is_last:
            self._chain.learn(done[-1].learnt, window.number_of(window.settled))
        products = {"clean": hop.clean.T, "spikes": hop.spikes.T, "modes": hop.modes.transpose(1, 0, 2)}
        rows = [self._audit.rows(each) for each in done]
        return products | {
            name: np.concatenate([part[name] for part in rows]) if rows else np.empty(0, fields)
            for name, fields in EegStage.tables.items()
        }
