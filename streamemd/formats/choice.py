"""Which of a file's parts and channels are read."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from streamemd.base.channels import listed, pick
from streamemd.base.checks import as_list
from streamemd.base.errors import StreamemdError
from streamemd.formats.source import Channel


@dataclass(frozen=True)
class Part:
    """One of the arrays, sheets or groups of a file that could each be the recording."""

    name: str
    size: str
    number: str = ""  # for formats in which names may repeat

    def __str__(self) -> str:
        return f"{self.number} {self.name!r} ({self.size})".lstrip()


def main_group(channels: Sequence[Channel]) -> tuple[list[int], list[str]]:
    """The channels at the rate that holds the most samples, and a note if there are others.

    Where the format declares some channels ECG or EEG, only those count.
    """
    declared = [channel for channel in channels if channel.type in ("ecg", "eeg") and channel.length]
    counts = Counter(channel.fs for channel in declared or channels)
    fs = max(counts, key=lambda rate: (counts[rate] * rate, rate))
    kept = [n for n, channel in enumerate(channels) if channel.fs == fs]
    if len(kept) == len(channels):
        return kept, []
    others = _with_rates([channel for channel in channels if channel.fs != fs])
    return kept, [
        f"The file mixes rates: read the channels at {fs:g} Hz and left out {others}. "
        "Name those with --channels to read them."
    ]


def named_group(channels: Sequence[Channel], names: str | Sequence[str]) -> list[int]:
    """The channels that labels, wildcards or "#N" name, in the order asked for."""
    patterns = as_list(names)
    if not patterns or not all(isinstance(pattern, str) for pattern in patterns):
        raise StreamemdError(f"channels must be labels, such as ['II', 'V*', '#3'], not {names!r}")
    labels = [channel.label for channel in channels]
    chosen = list(dict.fromkeys(n for pattern in patterns for n in _matching(str(pattern), labels)))
    if len({channels[n].fs for n in chosen}) > 1:
        raise StreamemdError(
            f"the chosen channels differ in rate: {_with_rates([channels[n] for n in chosen])}; "
            "choose channels of one rate"
        )
    return chosen


def _matching(pattern: str, labels: list[str]) -> list[int]:
    if pattern not in labels and re.fullmatch(r"#[0-9]{1,9}", pattern):
        if not 1 <= int(pattern[1:]) <= len(labels):
            raise StreamemdError(f"there is no channel {pattern}; choose from #1 to #{len(labels)}")
        return [int(pattern[1:]) - 1]
    return pick(labels, [""] * len(labels), [pattern])  # without types, as a trigger may be read


def _with_rates(channels: Sequence[Channel]) -> str:
    return listed([f"{channel.label} ({channel.fs:g} Hz)" for channel in channels], 40)


def choose_part(path: Path, parts: Sequence[Part], wanted: str | None, notes: list[str]) -> int:
    """The place of the part that `--stream` names, or else of the first, as the likeliest."""
    if wanted is None:
        if len(parts) > 1:
            others = listed([str(part) for part in parts[1:]], 20)
            notes.append(f"Read {parts[0]} and left out {others}. Choose one with --stream.")
        return 0
    named = [n for n, part in enumerate(parts) if wanted in (part.name, part.number)] or [
        n for n, part in enumerate(parts) if wanted.casefold() == part.name.casefold()
    ]
    if len(named) != 1:
        raise StreamemdError(
            f"{path} has {'several signals' if named else 'no signal'} named {wanted!r}. "
            f"Give --stream one of {listed([str(part) for part in parts], 40)}."
        )
    return named[0]
