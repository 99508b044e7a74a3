"""The chain that one lead goes through once the beats are found, and what it remembers."""

from typing import NamedTuple

from streamemd.base.arrays import Flags, Floats
from streamemd.filters.restraint import Restraint
from streamemd.kinds.ecg.beats.impressions import Impression
from streamemd.kinds.ecg.beats.rhythm import Heartbeats
from streamemd.kinds.ecg.cleaning.band_cleaner import BandCleaner
from streamemd.kinds.ecg.cleaning.cleaned import Cleaned, Explained
from streamemd.kinds.ecg.cleaning.cleaner import LeadCleaner
from streamemd.kinds.ecg.quality.error import estimate_error
from streamemd.kinds.ecg.quality.score import EcgQuality
from streamemd.kinds.ecg.waves.lead_waves import LeadWaves, Waves
from streamemd.quality.assessment import Assessment
from streamemd.streaming.settings import Settings
from streamemd.streaming.windows import Window, WindowPlan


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
        self._restraint = Restraint(settings.fs, WindowPlan.for_delay(settings.delay, 0).fade)
        self._waves = LeadWaves(settings.fs)
        self._quality = EcgQuality(settings.fs)

    def explain(self, lead: LeadInput, heartbeats: Heartbeats, window: Window, ensemble: int) -> Explained:
        """Mark the waves, and predict each beat from the earlier ones."""
        peaks = [window.index_of(beat.number) for beat in heartbeats.new]
        beats = self._waves.mark(lead.without_hum, peaks, window)
        self._cleaner.modes.ensemble = ensemble
        return self._cleaner.explain(lead.without_hum, window, beats, lead.missing)

    def finish(
        self,
        lead: LeadInput,
        own: Explained,
        witness: Explained | None,
        heartbeats: Heartbeats,
        window: Window,
        spans: list[tuple[slice, Impression]],
    ) -> LeadProducts:
        """Clean, measure and judge the window that `explain` began."""
        cleaned = self._cleaner.clean(own, witness, window)
        cleaned = cleaned._replace(samples=self._restraint.apply(cleaned.samples, lead.raw, window))
        waves = self._waves.measure(cleaned.samples, window, window.tail(self._cleaner.past), lead.missing)
        verdicts = self._judge(lead, cleaned, heartbeats, window, spans)
        return LeadProducts(cleaned.samples[window.begin :], waves, verdicts)

    def _judge(
        self,
        lead: LeadInput,
        cleaned: Cleaned,
        heartbeats: Heartbeats,
        window: Window,
        spans: list[tuple[slice, Impression]],
    ) -> list[Assessment]:
        peaks = [window.index_of(beat.number) for beat in heartbeats.known]
        verdicts = []
        for span, impression in spans:
            verdict = self._quality.assess(lead.raw, lead.hum, lead.missing, peaks, impression, span)
            error = estimate_error(cleaned, self._fs, lead.missing, span, verdict.error)
            verdicts.append(verdict._replace(error=error))
        return verdicts
