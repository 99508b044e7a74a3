"""The work on one lead of a window, and what it remembers."""

from typing import NamedTuple

from streamemd.base.arrays import Flags, Floats
from streamemd.filters.restraint import Restraint
from streamemd.kinds.ecg.beat import Beat
from streamemd.kinds.ecg.cleaning.band_cleaner import BandCleaner
from streamemd.kinds.ecg.cleaning.cleaned import Cleaned
from streamemd.kinds.ecg.cleaning.cleaner import LeadCleaner
from streamemd.kinds.ecg.waves.delineation import mark_beats
from streamemd.kinds.ecg.waves.lifting import marked_waves
from streamemd.kinds.ecg.waves.p_evidence import PEvidence
from streamemd.streaming.settings import Settings
from streamemd.streaming.windows import Window

_LONGEST_PR_SECONDS = 0.2


class LeadProducts(NamedTuple):
    """The signals run from `window.begin` on."""

    beats: list[Beat]
    clean: Floats
    qrs: Floats
    p_wave: Floats
    cleaned: Cleaned  # over the whole window


class Lead:
    def __init__(self, settings: Settings) -> None:
        self._fs = settings.fs
        self._cleaner = BandCleaner(settings) if settings.rule == "band" else LeadCleaner(settings)
        self._restraint = Restraint(settings.fs)
        self._p_evidence = PEvidence()
        self._final: list[Beat] = []  # as indices into the last window
        self._start = 0

    def process(
        self, raw: Floats, lead: Floats, window: Window, found: list[int], missing: Flags, ensemble: int
    ) -> LeadProducts:
        """`lead` is `raw` less its hum, and `found` the R peaks that were not final before."""
        new = [Beat(r, *marks) for r, marks in zip(found, mark_beats(lead, self._fs, found), strict=True)]
        beats = self._earlier(window.start - self._start) + new
        self._cleaner.modes.ensemble = ensemble
        cleaned = self._cleaner.clean(lead, window, beats, missing)
        first = len(lead) - len(cleaned.samples)
        cleaned = cleaned._replace(samples=self._restraint.apply(cleaned.samples, raw, window))
        clean = cleaned.samples[first:]
        self._p_evidence.check(clean, first, new, window.settled)
        self._final, self._start = [beat for beat in beats if beat.r < window.settled], window.start

        def due(spans: list[tuple[int, int]], margin: float) -> list[tuple[int, int]]:
            return [
                (a - first, b - first) for a, b in spans if b >= window.begin and a < window.stop + margin
            ]

        complexes = due([(beat.qrs_on, beat.qrs_off) for beat in beats], _LONGEST_PR_SECONDS * self._fs)
        qrs = marked_waves(clean, complexes, self._fs)
        p_wave = marked_waves(clean - qrs, due([(beat.p_on, beat.p_off) for beat in new], 0), self._fs)
        part = slice(window.begin - first, None)
        return LeadProducts(new, clean[part], qrs[part], p_wave[part], cleaned)

    def _earlier(self, moved: int) -> list[Beat]:
        """The final beats that are still inside the window. Their P waves have all been published."""
        return [
            Beat(beat.r - moved, max(beat.qrs_on - moved, -1), beat.qrs_off - moved)
            for beat in self._final
            if beat.r >= moved
        ]
