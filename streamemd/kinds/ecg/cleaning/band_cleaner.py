"""Cleaning one lead by Karagiannis's rule: whole modes are kept or dropped, and no beat is remembered."""

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.decomposition.selection import in_band
from streamemd.decomposition.stream_modes import StreamModes
from streamemd.filters.drift import fit_drift
from streamemd.kinds.ecg.beat import Beat
from streamemd.kinds.ecg.cleaning.cleaned import Cleaned, Explained
from streamemd.kinds.ecg.waves.lifting import MASK_HZ, lift_waves
from streamemd.streaming.settings import Settings
from streamemd.streaming.windows import Window

_USUAL_BAND = (0.5, 40.0)
_PAST_SECONDS = 2.0


class BandCleaner:
    def __init__(self, settings: Settings) -> None:
        self._fs = settings.fs
        self._low, self._high = (hertz / settings.fs for hertz in settings.band or _USUAL_BAND)
        self.past = round(_PAST_SECONDS * settings.fs)
        self.modes = StreamModes(seed=settings.seed)

    def explain(self, lead: Floats, window: Window, beats: list[Beat], missing: Flags) -> Explained:
        # A window holds too few cycles of the slowest modes for them to be trusted.
        nothing = np.zeros(len(lead))
        drift = fit_drift(lead, self._low, 3) if self._low else nothing
        complexes = [(beat.qrs_on, beat.qrs_off) for beat in beats]
        return Explained(lead - drift, nothing, nothing, drift, complexes, size=1.0, unexplained=0.0)

    def clean(self, own: Explained, witness: Explained | None, window: Window) -> Cleaned:
        tail = window.tail(self.past)
        lead_in_tail = tail.cut(own.level)
        qrs = lift_waves(lead_in_tail, tail.limits_in_tail(own.complexes), MASK_HZ / self._fs)
        modes, residue = self.modes.decompose(lead_in_tail - qrs, tail.first_number)
        clean = qrs + modes[in_band(modes, 0, self._high)].sum(axis=0) + residue
        return Cleaned(clean, own.level, own.template, own.trust)
