"""The recording that a report is about."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from streamemd.formats.writers import Description
from streamemd.kinds.ecg.species import PACES
from streamemd_nodes.text import as_clock

_MOST_DRAWN = 12
_FEWEST_SAMPLES = 32


@dataclass(frozen=True)
class Subject:
    description: Description
    length: int
    groups: list[tuple[str, list[int]]]  # each one's kind and channels
    species: Mapping[int, str] = field(default_factory=dict)  # of each ECG channel

    @property
    def fs(self) -> float:
        return self.description.fs

    @property
    def span(self) -> int:
        """A second, or at a low rate enough samples to draw."""
        return max(round(self.fs), _FEWEST_SAMPLES)

    @cached_property
    def kinds(self) -> dict[int, str]:
        """Of the channels that are cleaned."""
        return dict(sorted((n, kind) for kind, columns in self.groups for n in columns))

    @cached_property
    def drawn(self) -> list[int]:
        """The channels whose traces are shown: spread over each group, the small groups served first."""
        chosen: list[int] = []
        groups = sorted((columns for _, columns in self.groups), key=len)
        for done, columns in enumerate(groups):
            count = min((_MOST_DRAWN - len(chosen)) // (len(groups) - done), len(columns))
            chosen += [columns[round(n)] for n in np.linspace(0, len(columns) - 1, count)]
        return sorted(chosen)

    @cached_property
    def drawn_ecg(self) -> list[int]:
        return [n for n in self.drawn if self.kinds[n] == "ecg"]

    def pace(self, channel: int) -> float:
        """How many times shorter its waves are than an adult human's."""
        return PACES[self.species.get(channel, "human")]

    def label(self, channel: int) -> str:
        return self.description.channels[channel] or f"#{channel + 1}"

    def unit(self, channel: int) -> str:
        return self.description.units[channel]

    def clock(self, sample: int) -> str:
        return as_clock(sample / self.fs)
