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
    rows = [
        (
            channel,
            *lead.beats[n].mark_numbers(window.first_number),
            shared.interval / fs,
            60 * fs / shared.interval,
            shared.confidence,
            *(shared.number, -1, -1, -1, np.nan),
            kinds[n],
        )
        for n, shared in enumerate(heartbeats)
        if window.index_of(shared.number) < window.settled
        for channel, lead in enumerate(leads)
    ]
    return np.array(rows, BEAT)


def lone_p_rows(leads: list[Waves], window: Window) -> Rows:
    return np.empty(0, LONE_P)
