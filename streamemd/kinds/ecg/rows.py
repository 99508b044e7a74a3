"""The rows of `result.beats` and `result.lone_p`."""

import numpy as np

from streamemd.base.arrays import Rows
from streamemd.kinds.ecg.beats.rhythm import Heartbeat
from streamemd.kinds.ecg.waves.lead_waves import Waves
from streamemd.result import BEAT, LONE_P
from streamemd.streaming.windows import Window


def beat_rows(
    heartbeats: list[Heartbeat], kinds: list[str], leads: list[Waves], window: Window, fs: float
) -> Rows:
    """A row for each lead of each beat that became final. `fs` is the true rate."""
    rows = []
    for n, shared in enumerate(heartbeats):
        if window.index_of(shared.number) >= window.settled:
            continue
        for channel, lead in enumerate(leads):
            beat = lead.beats[n]
            peak = beat.peak if len(leads) > 1 else beat.r  # `r` is the clearest lead's own tip
            rows.append(
                (
                    channel,
                    *_numbers(window, beat.r, beat.qrs_on, beat.qrs_off, beat.p_on, beat.p_peak, beat.p_off),
                    shared.interval / fs,
                    60 * fs / shared.interval,
                    shared.confidence,
                    *_numbers(window, peak, beat.t_on, beat.t_peak, beat.t_off),
                    beat.st,
                    kinds[n],
                )
            )
    return np.array(rows, BEAT)


def lone_p_rows(leads: list[Waves], window: Window) -> Rows:
    """In order of onset."""
    waves = sorted((wave, channel) for channel, lead in enumerate(leads) for wave in lead.lone_p)
    return np.array([(channel, *_numbers(window, *wave)) for wave, channel in waves], LONE_P)


def _numbers(window: Window, *marks: int) -> list[int]:
    return [-1 if mark < 0 else window.number_of(mark) for mark in marks]
