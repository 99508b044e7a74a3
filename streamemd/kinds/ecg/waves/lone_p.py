"""Deciding, once for each, which P waves lead no beat."""

from streamemd.base.arrays import Flags
from streamemd.kinds.ecg.beat import Beat, Wave
from streamemd.kinds.ecg.waves.delineation import LONGEST_PR_SECONDS
from streamemd.streaming.windows import Window

_QRS_SECONDS = 0.1  # of a beat that must be in view before it is found
_HIDDEN_QRS_SECONDS = 0.06  # a gap this long could hold one


class LoneP:
    """A P wave is lone once the longest PR interval has passed, or a later beat is final, without it."""

    def __init__(self, fs: float) -> None:
        self._wait = round((LONGEST_PR_SECONDS + _QRS_SECONDS) * fs)
        self._hidden_qrs = _HIDDEN_QRS_SECONDS * fs
        self.decided_number = 0  # every wave that begins before this has been decided on
        self.taken_number = -1  # the end of the last lone P wave reported, or the last final beat
        self._last = Wave(-1, -1, -1)  # as sample numbers

    def may_lead_a_lost_beat(self, wave: Wave, missing: Flags) -> bool:
        return bool(missing[wave.on : wave.on + self._wait].sum() >= self._hidden_qrs)

    def update(self, found: list[Wave], beats: list[Beat], window: Window) -> tuple[list[Wave], list[Wave]]:
        """Of the P waves `found` to lead none of the new `beats`: those to report now, and those to lift."""
        # Limits move a little from window to window, so a wave is known again by its overlap.
        decided, taken = window.index_of(self.decided_number), window.index_of(self.taken_number)
        found = [wave for wave in found if wave.off >= decided and wave.peak > taken]
        final = [beat.r for beat in beats if beat.r < window.settled]
        decided = max([decided, min(window.settled, len(window.samples) - self._wait), *final])
        due = [wave for wave in found if wave.on < decided]
        unfinished = Wave(*map(window.index_of, self._last))
        lifted = [unfinished] * (unfinished.off >= window.begin) + (due if window.is_last else found)

        self.decided_number = window.number_of(decided)
        self.taken_number = window.number_of(max([taken, *final, *(wave.off for wave in due)]))
        if due:
            self._last = Wave(*map(window.number_of, due[-1]))
        return due, lifted
