"""The ECG pipeline with one stage patched out, so that the product needs no switches for it."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any
from unittest import mock

import numpy as np
from scipy import signal

from streamemd.base.arrays import Floats
from streamemd.decomposition.stream_modes import StreamModes
from streamemd.kinds.ecg.cleaning.gains import BASELINE

_EDGES = [signal.butter(2, 0.4 / 2.5**k, output="sos") for k in range(5)]  # where ICEEMDAN's modes part


class _Undecomposed(StreamModes):
    def decompose(self, x: Floats, start: int) -> tuple[Floats, Floats]:
        return np.empty((0, len(x))), x


class _Filtered(StreamModes):
    def decompose(self, x: Floats, start: int) -> tuple[Floats, Floats]:
        slower = np.array([x, *(signal.sosfiltfilt(edge, x, padtype="even") for edge in _EDGES)])
        return -np.diff(slower, axis=0), slower[-1]


def _nothing(x: Floats, *_: Any) -> Floats:
    return np.zeros(x.shape)


# What to patch under streamemd.kinds.ecg, and its stand-in.
ABLATIONS: dict[str, tuple[str, Any]] = {
    "MA-EMD's lift": ("cleaning.cleaner.LeadCleaner._lift_spikes", staticmethod(_nothing)),
    "ICEEMDAN": ("cleaning.cleaner.StreamModes", _Undecomposed),
    "ICEEMDAN, with a filter bank instead": ("cleaning.cleaner.StreamModes", _Filtered),
    "the gains": ("cleaning.gains.weighed", lambda parts, *_: parts[:BASELINE].sum(axis=0)),
    "templates": ("cleaning.beat_memory.BeatMemory.predict", lambda *_: 0.0),
    "the hum fit": ("stage.fit_mains", _nothing),
    "the drift fit": ("cleaning.cleaner.fit_drift", _nothing),
}


def taken_out(stage: str | None) -> AbstractContextManager[Any]:
    if stage is None:
        return nullcontext()
    target, stand_in = ABLATIONS[stage]
    return mock.patch(f"streamemd.kinds.ecg.{target}", stand_in)
