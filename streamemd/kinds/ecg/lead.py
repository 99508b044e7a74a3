"""The chain that one lead goes through once the beats are found, and what it remembers."""

from typing import NamedTuple

from streamemd.base.arrays import Flags, Floats
from streamemd.filters.restraint import Restraint
from streamemd.kinds.ecg.beat import Beat
from streamemd.kinds.ecg.beats.rhythm import Heartbeats
from streamemd.kinds.ecg.cleaning.band_cleaner import BandCleaner
from streamemd.kinds.ecg.cleaning.cleaned import Cleaned
from streamemd.kinds.ecg.cleaning.cleaner import LeadCleaner
from streamemd.kinds.ecg.quality.error import estimate_error
from streamemd.kinds.ecg.quality.score import EcgQuality
from streamemd.kinds.ecg.waves.delineation import mark_beats
from streamemd.kinds.ecg.waves.lifting import marked_waves
from streamemd.kinds.ecg.waves.p_evidence import PEvidence
from streamemd.quality.assessment import Assessment
from streamemd.streaming.settings import Settings
from streamemd.streaming.windows import Tail, Window

_LONGEST_PR_SECONDS = 0.2


class LeadInput(NamedTuple):
    """One lead over the whole window."""

    raw: Floats
    hum: Floats
    without_hum: Floats
    missing: Flags


class LeadProducts(NamedTuple):
    """The signals run from `window.begin` on."""

    beats: list[Beat]  # those that were not final before
    clean: Floats
    qrs: Floats
    p_wave: Floats
    verdicts: list[Assessment]


class Lead:
    def __init__(self, settings: Settings) -> None:
        self._fs = settings.fs
        self._cleaner = BandCleaner(settings) if settings.rule == "band" else LeadCleaner(settings)
        self._restraint = Restraint(settings.fs)
        self._p_evidence = PEvidence()
        self._quality = EcgQuality(settings.fs)
        self._final: list[Beat] = []  # as indices into the last window
        self._last_first_number = 0

    def process(
        self, lead: LeadInput, heartbeats: Heartbeats, window: Window, spans: list[slice], ensemble: int
    ) -> LeadProducts:
        new = self._delineate(lead.without_hum, heartbeats, window)
        beats = self._earlier(window) + new
        self._cleaner.modes.ensemble = ensemble
        cleaned = self._cleaner.clean(lead.without_hum, window, beats, lead.missing)
        cleaned = cleaned._replace(samples=self._restraint.apply(cleaned.samples, lead.raw, window))
        tail = window.tail(self._cleaner.past)
        self._p_evidence.check(
            cleaned.samples, [beat for beat in new if beat.p_on >= tail.offset], window.settled
        )
        qrs, p_wave = self._lift_waves(cleaned.samples, beats, new, window, tail)
        verdicts = self._judge(lead, cleaned, heartbeats, window, spans)

        self._final = [beat for beat in beats if beat.r < window.settled]
        self._last_first_number = window.first_number
        return LeadProducts(new, cleaned.samples[window.begin :], qrs, p_wave, verdicts)

    def _delineate(self, lead: Floats, heartbeats: Heartbeats, window: Window) -> list[Beat]:
        peaks = [window.index_of(beat.number) for beat in heartbeats.new]
        return [Beat(r, *marks) for r, marks in zip(peaks, mark_beats(lead, self._fs, peaks), strict=True)]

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

    def _judge(
        self, lead: LeadInput, cleaned: Cleaned, heartbeats: Heartbeats, window: Window, spans: list[slice]
    ) -> list[Assessment]:
        peaks = [window.index_of(beat.number) for beat in heartbeats.known]
        confidences, verdicts = [beat.confidence for beat in heartbeats.known], []
        for span in spans:
            verdict = self._quality.assess(lead.raw, lead.hum, lead.missing, peaks, confidences, span)
            error = estimate_error(cleaned, self._fs, lead.missing, span, verdict.error)
            verdicts.append(verdict._replace(error=error))
        return verdicts
