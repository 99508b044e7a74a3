"""What a kind of signal must provide: the work on one window."""

from typing import Any, ClassVar, Protocol

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.streaming.settings import Settings
from streamemd.streaming.windows import Window


class Stage(Protocol):
    signals: ClassVar[tuple[str, ...]]
    joined: ClassVar[tuple[str, ...]]  # those of them that it cross-fades itself
    tables: ClassVar[dict[str, np.dtype[Any]]]
    rates: ClassVar[tuple[float, float]]  # the least and the most, in Hz
    past: int  # samples of context that it wants before those that are due
    hop_share: float  # of the delay; a larger one means fewer windows, but less of the future in each

    def __init__(self, settings: Settings) -> None: ...

    @staticmethod
    def delays(fs: float) -> tuple[float, float, float]:
        """The least, the default and the most, in seconds."""

    @staticmethod
    def example() -> tuple[Floats, float]:
        """A short signal and its rate, which reach every compiled kernel."""

    def process(self, window: Window, missing: Flags, ensemble: int) -> dict[str, Any]:
        """Each signal from `window.begin` to the window's end, and the rows that became final.

        The window's samples are finite, and `missing` marks those that were filled in. `ensemble` is the
        realisations to use this time; 0 means that there is no time for ICEEMDAN.
        """
