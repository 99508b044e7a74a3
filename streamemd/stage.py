"""What a kind of signal must provide: the work on one window."""

from typing import Any, ClassVar, Protocol

import numpy as np

from .arrays import Flags, Floats
from .settings import Settings
from .streaming.windows import Window


class Stage(Protocol):
    signals: tuple[str, ...]
    tables: ClassVar[dict[str, np.dtype[Any]]]
    rates: ClassVar[tuple[float, float]]  # the least and the most, in Hz

    def __init__(self, settings: Settings) -> None: ...

    @staticmethod
    def delays(fs: float) -> tuple[float, float, float]:
        """The least, the default and the most, in seconds."""

    @staticmethod
    def past(fs: float) -> float:
        """Seconds of context before the samples that are due."""

    @staticmethod
    def example() -> tuple[Floats, float]:
        """A short signal and its rate, which reach every compiled kernel."""

    def process(self, window: Window, missing: Flags, lost: Flags) -> dict[str, Any]:
        """Each signal from `window.begin` to `window.stop`, and the rows that became final.

        The window's samples are finite. `missing` marks those that were filled in, and `lost` those of
        them that lie in a gap too long to bridge.
        """
