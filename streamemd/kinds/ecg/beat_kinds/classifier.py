"""The kind of each beat."""

from streamemd.base.arrays import Flags, Floats
from streamemd.kinds.ecg.beats.rhythm import Heartbeats
from streamemd.streaming.windows import Window


class BeatKinds:
    def __init__(self, fs: float, channels: int) -> None:
        self._fs = fs

    def classify(self, leads: Floats, missing: Flags, heartbeats: Heartbeats, window: Window) -> list[str]:
        """A kind for each of `heartbeats.new`. `leads` and `missing` are (channels, samples)."""
        return ["Q"] * len(heartbeats.new)
