"""Cleaning one lead by Karagiannis's rule: whole modes are kept or dropped, and no beat is remembered."""

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.decomposition.selection import in_band
from streamemd.decomposition.stream_modes import StreamModes
from streamemd.filters.drift import fit_drift
from streamemd.kinds.ecg.beat import Beat
from streamemd.kinds.ecg.cleaning.cleaned import Cleaned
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

    def clean(self, lead: Floats, window: Window, beats: list[Beat], missing: Flags) -> Cleaned:
        tail = window.tail(self.past)
        # A window holds too few cycles of the slowest modes for them to be trusted.
        level = lead - fit_drift(lead, self._low, 3) if self._low else lead
        lead_in_tail = tail.cut(level)
        complexes = tail.limits_in_tail((beat.qrs_on, beat.qrs_off) for beat in beats)
        qrs = lift_waves(lead_in_tail, complexes, MASK_HZ / self._fs)
        modes, residue = self.modes.decompose(lead_in_tail - qrs, tail.first_number)
        clean = qrs + modes[in_band(modes, 0, self._high)].sum(axis=0) + residue
        return Cleaned(clean, level, *np.zeros((2, len(level))))
