"""One window of ECG: find the beats in all leads together, then mark, clean and judge each lead."""

from typing import Any, ClassVar

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.base.errors import StreamemdError
from streamemd.base.threads import map_threads
from streamemd.filters.mains import fit_mains
from streamemd.kinds.ecg.beat_kinds.classifier import BeatKinds
from streamemd.kinds.ecg.beats.rhythm import Rhythm
from streamemd.kinds.ecg.cleaning.cleaned import Explained
from streamemd.kinds.ecg.cleaning.cleaner import witnesses
from streamemd.kinds.ecg.lead import Lead, LeadInput, LeadProducts
from streamemd.kinds.ecg.rows import beat_rows, lone_p_rows
from streamemd.kinds.ecg.species import LEAST_RATE, in_human_time
from streamemd.quality.rows import QUALITY, quality_rows
from streamemd.result import BEAT, LONE_P
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg
from streamemd.streaming.settings import Settings
from streamemd.streaming.spans import Spans
from streamemd.streaming.windows import Window

# The baseline is poor where less than a beat's waves lie ahead, so a short delay is worth more windows.
_LOOK_AHEAD_SECONDS, _SHORTEST_HOP_SECONDS = 0.3, 0.1


class EcgStage:
    signals: ClassVar[tuple[str, ...]] = ("clean", "qrs", "p_wave")
    joined: ClassVar[tuple[str, ...]] = ("clean",)
    tables: ClassVar[dict[str, np.dtype[Any]]] = {"beats": BEAT, "quality": QUALITY, "lone_p": LONE_P}
    rates: ClassVar[tuple[float, float]] = (LEAST_RATE, 20_000.0)

    def __init__(self, settings: Settings) -> None:
        if settings.band and settings.rule != "band":
            raise StreamemdError('for ecg, band is used only by rule "band"; set that too, or leave band out')
        self._settings = settings
        human = in_human_time(settings)
        self._rhythm = Rhythm(human.fs, settings.channels)
        self._kinds = BeatKinds(human.fs, settings.channels)
        self._leads = [Lead(human) for _ in range(settings.channels)]
        self._spans = Spans(settings.span)
        self.past = round(6.5 * human.fs)
        hop = max(settings.delay - _LOOK_AHEAD_SECONDS * human.fs, _SHORTEST_HOP_SECONDS * human.fs)
        self.hop_share = min(hop / settings.delay, 0.6 if settings.delay >= 1.4 * settings.fs else 0.5)

    @staticmethod
    def delays(fs: float) -> tuple[float, float, float]:
        return 0.2, 1.5, 5.0

    @staticmethod
    def example() -> tuple[Floats, float]:
        return synthetic_ecg(6, 250).samples + ecg_noise(1500, 250, white=0.02, mains=0.1), 250.0

    def process(self, window: Window, missing: Flags, ensemble: int) -> dict[str, Any]:
        settings = self._settings
        raw, absent = np.ascontiguousarray(window.samples.T), np.ascontiguousarray(missing.T)
        hum = fit_mains(raw, settings.fs, settings.mains)
        hum[absent] = 0  # a line across a gap has none
        leads = raw - hum
        heartbeats = self._rhythm.update(leads.T, missing, window)
        kinds = self._kinds.classify(leads, absent, heartbeats, window)
        spans = self._spans.settled_in(window)

        impressions = [self._rhythm.impressions(span, window) for span in spans]
        given = [LeadInput(*traces) for traces in zip(raw, hum, leads, absent, strict=True)]

        def explain(n: int) -> Explained:
            return self._leads[n].explain(given[n], heartbeats, window, ensemble)

        def finish(n: int) -> LeadProducts:
            judged = [(span, each[n]) for span, each in zip(spans, impressions, strict=True)]
            return self._leads[n].finish(given[n], explained[n], others[n], heartbeats, window, judged)

        explained = map_threads(explain, range(settings.channels), settings.threads)
        others = witnesses(explained)
        made = map_threads(finish, range(settings.channels), settings.threads)
        waves = [lead.waves for lead in made]
        return {
            "clean": np.array([lead.clean for lead in made]).T,
            "qrs": np.array([lead.qrs for lead in waves]).T,
            "p_wave": np.array([lead.p_wave for lead in waves]).T,
            "beats": beat_rows(heartbeats.new, kinds, waves, window, settings.fs),
            "lone_p": lone_p_rows(waves, window),
            "quality": quality_rows(window, spans, [lead.verdicts for lead in made], missing, ensemble),
        }
