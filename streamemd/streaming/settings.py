"""A pipeline's options, checked."""

from dataclasses import dataclass

MAINS_CHOICES = {"auto": (50.0, 60.0), 50: (50.0,), 60: (60.0,), "off": ()}
_SHORTEST_SPAN = 32  # samples


@dataclass(frozen=True)
class Settings:
    fs: float
    channels: int
    delay: int  # in samples
    mains: tuple[float, ...]  # the nominal frequencies to look for
    rule: str
    band: tuple[float, float] | None  # in Hz; None for the kind's own
    remove: frozenset[str]
    seed: int
    start: int
    threads: int
    labels: tuple[str, ...] = ()  # one for each channel, or none
    species: str = "human"

    @property
    def span(self) -> int:
        """The samples that a row of quality covers: a second, unless that is too few to judge."""
        return max(round(self.fs), _SHORTEST_SPAN)
