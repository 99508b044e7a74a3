"""One lead's waves from window to window: marked on its input, then measured on its cleaned signal."""

from typing import NamedTuple

from streamemd.base.arrays import Flags, Floats
from streamemd.kinds.ecg.beat import Beat, Wave
from streamemd.kinds.ecg.waves.delineation import Reading
from streamemd.kinds.ecg.waves.levels import Levels
from streamemd.kinds.ecg.waves.lifting import marked_waves
from streamemd.kinds.ecg.waves.lone_p import LoneP
from streamemd.kinds.ecg.waves.p_evidence import PEvidence
from streamemd.streaming.windows import Tail, Window

_USUAL_PR_SECONDS = 0.2


class Waves(NamedTuple):
    """The signals run from `window.begin` on."""

    beats: list[Beat]  # those that were not final before
    qrs: Floats
    p_wave: Floats
    lone_p: list[Wave]  # those that became final


class LeadWaves:
    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._p_evidence = PEvidence()
        self._levels, self._lone_p = Levels(fs), LoneP(fs)
        self._unclaimed: list[Wave] = []
        self._beats: list[Beat] = []  # as indices into the last window
        self._new: list[Beat] = []
        self._final: list[Beat] = []
        self._last_first_number = 0

    def mark(self, lead: Floats, peaks: list[int], window: Window) -> list[Beat]:
        """All the window's beats, given the R peaks of those that were not final before."""
        first = max(min([window.index_of(self._lone_p.decided_number), *peaks]), 0)
        reading = Reading(lead, self._fs, first, len(lead))
        self._new = [reading.beat(r) for r in peaks]
        for beat in self._new:
            if window.number_of(beat.p_peak) <= self._lone_p.taken_number:
                beat.p_on = beat.p_peak = beat.p_off = -1
        self._beats = self._earlier(window) + self._new
        self._unclaimed = reading.lone_p_waves(self._beats)
        return self._beats

    def measure(self, clean: Floats, window: Window, tail: Tail, missing: Flags) -> Waves:
        """Finish the window that `mark` began. The waves are lifted out of `tail`."""
        new = self._new
        self._p_evidence.check(clean, [beat for beat in new if beat.p_on >= tail.offset], window.settled)
        unclaimed = [wave for wave in self._unclaimed if self._p_evidence.bears_out(clean, wave)]
        unclaimed = [wave for wave in unclaimed if not self._lone_p.may_lead_a_lost_beat(wave, missing)]
        lone_p, lifted = self._lone_p.update(unclaimed, new, window)
        p_limits = [(beat.p_on, beat.p_off) for beat in new] + [(wave.on, wave.off) for wave in lifted]
        qrs, p_wave = self._lift_waves(clean, p_limits, window, tail)
        for beat in new:
            if beat.r < window.settled:
                self._levels.measure(clean, missing, beat)
        self._final = [beat for beat in self._beats if beat.r < window.settled]
        self._last_first_number = window.first_number
        return Waves(new, qrs, p_wave, lone_p)

    def _earlier(self, window: Window) -> list[Beat]:
        """The final beats that are still inside the window. Their P waves have all been published."""
        moved = window.first_number - self._last_first_number
        return [
            Beat(beat.r - moved, max(beat.qrs_on - moved, -1), beat.qrs_off - moved)
            for beat in self._final
            if beat.r >= moved
        ]

    def _lift_waves(
        self, clean: Floats, p_limits: list[tuple[int, int]], window: Window, tail: Tail
    ) -> tuple[Floats, Floats]:
        """The QRS and P waves from `window.begin` on."""

        def due(limits: list[tuple[int, int]], margin: float) -> list[tuple[int, int]]:
            return tail.limits_in_tail(
                (a, b) for a, b in limits if b >= window.begin and a < window.stop + margin
            )

        complexes = due([(beat.qrs_on, beat.qrs_off) for beat in self._beats], _USUAL_PR_SECONDS * self._fs)
        qrs = marked_waves(tail.cut(clean), complexes, self._fs, are_qrs=True)
        p_wave = marked_waves(tail.cut(clean) - qrs, due(p_limits, 0), self._fs)
        return qrs[tail.begin :], p_wave[tail.begin :]
