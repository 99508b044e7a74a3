"""One lead's waves from window to window: marked on its input, then measured on its cleaned signal."""

from typing import NamedTuple

from streamemd.base.arrays import Floats
from streamemd.kinds.ecg.beat import Beat
from streamemd.kinds.ecg.waves.delineation import mark_beats
from streamemd.kinds.ecg.waves.lifting import marked_waves
from streamemd.kinds.ecg.waves.p_evidence import PEvidence
from streamemd.streaming.windows import Tail, Window

_LONGEST_PR_SECONDS = 0.2


class Waves(NamedTuple):
    """The signals run from `window.begin` on."""

    beats: list[Beat]  # those that were not final before
    qrs: Floats
    p_wave: Floats


class LeadWaves:
    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._p_evidence = PEvidence()
        self._beats: list[Beat] = []  # as indices into the last window
        self._new: list[Beat] = []
        self._final: list[Beat] = []
        self._last_first_number = 0

    def mark(self, lead: Floats, peaks: list[int], window: Window) -> list[Beat]:
        """All the window's beats, given the R peaks of those that were not final before."""
        marks = mark_beats(lead, self._fs, peaks)
        self._new = [Beat(r, *each) for r, each in zip(peaks, marks, strict=True)]
        self._beats = self._earlier(window) + self._new
        return self._beats

    def measure(self, clean: Floats, window: Window, tail: Tail) -> Waves:
        """Finish the window that `mark` began. The waves are lifted out of `tail`."""
        new = self._new
        self._p_evidence.check(clean, [beat for beat in new if beat.p_on >= tail.offset], window.settled)
        qrs, p_wave = self._lift_waves(clean, self._beats, new, window, tail)
        self._final = [beat for beat in self._beats if beat.r < window.settled]
        self._last_first_number = window.first_number
        return Waves(new, qrs, p_wave)

    def _earlier(self, window: Window) -> list[Beat]:
        """The final beats that are still inside the window. Their P waves have all been published."""
        moved = window.first_number - self._last_first_number
        return [
            Beat(beat.r - moved, max(beat.qrs_on - moved, -1), beat.qrs_off - moved)
            for beat in self._final
            if beat.r >= moved
        ]

    def _lift_waves(
        self, clean: Floats, beats: list[Beat], new: list[Beat], window: Window, tail: Tail
    ) -> tuple[Floats, Floats]:
        """The QRS and P waves from `window.begin` on."""

        def due(limits: list[tuple[int, int]], margin: float) -> list[tuple[int, int]]:
            return tail.limits_in_tail(
                (a, b) for a, b in limits if b >= window.begin and a < window.stop + margin
            )

        complexes = due([(beat.qrs_on, beat.qrs_off) for beat in beats], _LONGEST_PR_SECONDS * self._fs)
        qrs = marked_waves(tail.cut(clean), complexes, self._fs)
        p_wave = marked_waves(
            tail.cut(clean) - qrs, due([(beat.p_on, beat.p_off) for beat in new], 0), self._fs
        )
        return qrs[tail.begin :], p_wave[tail.begin :]
