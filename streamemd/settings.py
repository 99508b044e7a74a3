"""A pipeline's options, checked."""

from dataclasses import dataclass

MAINS_CHOICES = {"auto": (50.0, 60.0), 50: (50.0,), 60: (60.0,), "off": ()}


@dataclass(frozen=True)
class Settings:
    fs: float
    channels: int
    ensemble: int
    mains: tuple[float, ...]  # the nominal frequencies to look for
    rule: str
    band: tuple[float, float] | None  # in Hz; None for the kind's own
    seed: int
    threads: int
