"""Reports a beat as soon as a trained causal network is sure of it and its tip has passed.

It needs nothing from the windows, so a node can run it where the samples arrive, ahead of all queues.
"""

import numpy as np

from streamemd.base.arrays import Floats, Rows
from streamemd.kernels.causal_network import CausalNetwork
from streamemd.kinds.ecg.species import in_human_time
from streamemd.kinds.ecg.triggers.conditioning import RATE, Conditioner
from streamemd.result import TRIGGER
from streamemd.streaming.settings import Settings

_SURE = 0.75
_HYSTERESIS = 1.5  # a lead or a direction is left only for one this much better, or the tips would hop
# In samples at RATE:
_REFRACTORY = round(0.2 * RATE)
_TIP_REACH, _LEVEL_REACH = round(0.09 * RATE), round(0.2 * RATE)
_TIP_AGE = round(0.012 * RATE)  # by then an R wave has outgrown the Q before it


class TriggerDetector:
    """The same rows for any chunking. All leads share them."""

    def __init__(self, settings: Settings) -> None:
        fs = in_human_time(settings).fs
        hum = tuple(hertz * fs / settings.fs for hertz in settings.mains)
        self._conditioner = Conditioner(fs, settings.channels, hum)
        self._network = CausalNetwork(__package__, settings.channels)
        self._recent = np.zeros((_LEVEL_REACH, settings.channels))
        self._start, self._count, self._last_tip, self._lead = settings.start, 0, -np.inf, 0
        self._upward = [0.0] * settings.channels  # running mean: +1 if the tips point up, -1 if down

    def push(self, samples: Floats) -> Rows:
        """The beats that these samples, (samples, channels), made sure. NaN marks a missing one."""
        linear, values, known_numbers = self._conditioner.push(np.ascontiguousarray(samples))
        logits, recent, rows = self._network.push(values), np.concatenate([self._recent, linear]), []
        for t in np.flatnonzero((logits[..., 0] > 0).any(axis=1)).tolist():
            if self._count + t - self._last_tip <= _REFRACTORY:
                continue
            chance, clarity = 1 / (1 + np.exp(-logits[t].T.clip(-30, 30)))
            confidence = max(chance @ clarity**3 / (clarity**3).sum(), (chance * clarity).max())
            if confidence >= _SURE and self._place(recent[t + 1 :][:_LEVEL_REACH], t, chance * clarity):
                r = min(round(self._conditioner.number_of(self._last_tip)), known_numbers[t])
                rows.append((self._start + r, self._start + known_numbers[t], confidence))
        self._recent, self._count = recent[-_LEVEL_REACH:].copy(), self._count + len(linear)
        return np.array(rows, TRIGGER)

    def _place(self, recent: Floats, t: int, support: Floats) -> bool:
        """Note the tip of the beat that ends `recent`. False if it is yet to come, or is the last beat's."""
        lead = self._lead if _HYSTERESIS * support[self._lead] >= support.max() else int(support.argmax())
        heights = recent[-_TIP_REACH - 1 :, lead] - np.median(recent[:, lead])
        sign = 1.0 if heights.max() * _HYSTERESIS ** self._upward[lead] >= -heights.min() else -1.0
        at = 1 + int((sign * heights[1:]).argmax())
        if at > _TIP_REACH - _TIP_AGE:
            return False
        before, top, after = (sign * heights[at - 1 : at + 2]).tolist()
        between = 0.5 * (after - before) / (2 * top - before - after) if top > before else 0.0
        tip = self._count + t - _TIP_REACH + at + between
        if tip < 0 or tip - self._last_tip <= _REFRACTORY:
            return False
        self._last_tip, self._lead = tip, lead
        self._upward[lead] += 0.2 * (sign - self._upward[lead])
        return True
