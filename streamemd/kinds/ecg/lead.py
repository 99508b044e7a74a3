"""The chain that one lead goes through once the beats are found, and what it remembers."""

from typing import NamedTuple

from streamemd.base.arrays import Flags, Floats
from streamemd.filters.restraint import Restraint
from streamemd.kinds.ecg.beats.rhythm import Heartbeats
from streamemd.kinds.ecg.cleaning.band_cleaner import BandCleaner
from streamemd.kinds.ecg.cleaning.cleaned import Cleaned
from streamemd.kinds.ecg.cleaning.cleaner import LeadCleaner
from streamemd.kinds.ecg.quality.error import estimate_error
from streamemd.kinds.ecg.quality.score import EcgQuality
from streamemd.kinds.ecg.waves.lead_waves import LeadWaves, Waves
from streamemd.quality.assessment import Assessment
from streamemd.streaming.settings import Settings
from streamemd.streaming.windows import Window


class LeadInput(NamedTuple):
    """One lead over the whole window."""

    raw: Floats
    hum: Floats
    without_hum: Floats
    missing: Flags


class LeadProducts(NamedTuple):
    clean: Floats  # from `window.begin` on
    waves: Waves
    verdicts: list[Assessment]


class Lead:
    def __init__(self, settings: Settings) -> None:
        self._fs = settings.fs
        self._cleaner = BandCleaner(settings) if settings.rule == "band" else LeadCleaner(settings)
        self._restraint = Restraint(settings.fs)
        self._waves = LeadWaves(settings.fs)
        self._quality = EcgQuality(settings.fs)

    def process(
        self, lead: LeadInput, heartbeats: Heartbeats, window: Window, spans: list[slice], ensemble: int
    ) -> LeadProducts:
        peaks = [window.index_of(beat.number) for beat in heartbeats.new]
        beats = self._waves.mark(lead.without_hum, peaks, window)
        self._cleaner.modes.ensemble = ensemble
        cleaned = self._cleaner.clean(lead.without_hum, window, beats, lead.missing)
        cleaned = cleaned._replace(samples=self._restraint.apply(cleaned.samples, lead.raw, window))
        waves = self._waves.measure(cleaned.samples, window, window.tail(self._cleaner.past))
        verdicts = self._judge(lead, cleaned, heartbeats, window, spans)
        return LeadProducts(cleaned.samples[window.begin :], waves, verdicts)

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
