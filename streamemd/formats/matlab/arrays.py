"""The arrays of a MATLAB file that could be signals, and what the other variables say of them."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamemd.formats.matlab.variables import Variables

_LEAST_SAMPLES = 16
_TIME = re.compile(r"(t|tm|ts|tt|.*times?|.*timestamps?|time(vec|vector|axis)|seconds)(s|sec|ms)?")
_SIGNAL = re.compile(r"val|values|data|signals?|sig|x|trial|e[ck]g|eeg")
_HEADER = re.compile(r"hdr|head(er)?|i?nfo|meta(data)?|param(eter)?s?|settings")
LABELS = re.compile(
    r"((ch|chan|channel|lead|sig|signal|electrode)s?)?(labels?|names?)|channels|chans|leads|electrodes|clab|titles?"
)
UNITS = re.compile(r"((ch|chan|channel|sig|signal)s?)?units?")


@dataclass(frozen=True, eq=False)
class Column:
    """One channel of an array, in which the longer axis is time."""

    array: Any
    number: int

    def __len__(self) -> int:
        return max(self.array.shape)

    def __getitem__(self, samples: slice) -> Any:
        if len(shape := self.array.shape) == 1:
            return self.array[(samples,)]
        return (
            self.array[:, samples][self.number]
            if shape[0] < shape[1]
            else self.array[samples, :][:, self.number]
        )


@dataclass(frozen=True, eq=False)
class Candidate:
    """A matrix; or the vectors of one length that lie side by side, as its channels."""

    names: list[str]
    columns: list[Column]

    @property
    def size(self) -> int:
        return len(self.columns) * len(self.columns[0])

    @property
    def rank(self) -> tuple[int, bool]:
        return self.size, bool(_SIGNAL.fullmatch(word(self.names[0])))


def word(name: str) -> str:
    """A variable's own name, in one spelling: "EEG.Sample_Rate{2}" gives "samplerate"."""
    return re.sub(r"[({]\d+[)}]|_", "", name.rpartition(".")[2]).casefold()


def parent(name: str) -> str:
    return name[: name.rfind(".") + 1]


def columns_of(array: Any) -> list[Column]:
    return [Column(array, n) for n in range(min(array.shape) if len(array.shape) == 2 else 1)]


def is_long(value: Any) -> bool:
    return not isinstance(value, str) and max(value.shape, default=0) >= _LEAST_SAMPLES


def is_time(name: str, value: Any) -> bool:
    if not (is_long(value) and len(value.shape) == 1 and _TIME.fullmatch(word(name))):
        return False
    start = Column(value, 0)[: 2**16]
    return bool(np.all(start[1:] >= start[:-1]))


def candidates(variables: Variables) -> list[Candidate]:
    """The likeliest first."""
    groups: dict[object, list[str]] = {}
    for name, value in variables.items():
        if is_long(value) and len(value.shape) <= 2 and not is_time(name, value):
            # The items of a cell may as well be trials as channels, so they stay apart.
            is_alone = len(value.shape) == 2 or name.endswith("}")
            groups.setdefault(name if is_alone else (parent(name), value.shape), []).append(name)
    found = [
        Candidate(names, [column for name in names for column in columns_of(variables[name])])
        for names in groups.values()
    ]
    return sorted(found, key=lambda candidate: candidate.rank, reverse=True)


def largest_cube(variables: Variables) -> tuple[int, str]:
    """The number of values in the largest array of three or more dimensions, and its name."""
    cubes = ((name, value.shape) for name, value in variables.items() if is_long(value))
    return max(((math.prod(shape), name) for name, shape in cubes if len(shape) > 2), default=(0, ""))


def nearest_first(variables: Variables, name: str) -> Iterator[Variables]:
    """The variables beside an array and then below those; then the same for each struct around it."""
    scopes = [name[: dot.end()] for dot in re.finditer(r"\.", name)][::-1]
    for scope in [*scopes, ""]:
        yield {other: value for other, value in variables.items() if parent(other) == scope}
        yield {
            other: value
            for other, value in variables.items()
            if other.startswith(scope) and parent(other) != scope and not _is_rival(other, name, variables)
        }


def describes(other: str, name: str) -> bool:
    """Whether a variable is beside an array, in a struct around it, or in a header."""
    return name.startswith(parent(other)) or bool(_HEADER.fullmatch(word(parent(other)[:-1])))


def texts_for(variables: Variables, name: str, pattern: re.Pattern[str], count: int) -> list[str]:
    """The nearest list of so many texts whose name fits; or none."""
    for near in nearest_first(variables, name):
        lists: dict[str, list[str]] = {}
        for other, value in near.items():
            # A lone text elsewhere may be about anything, such as the unit of the sensors' positions.
            is_about = count > 1 or describes(other, name)
            if is_about and isinstance(value, str) and pattern.fullmatch(word(other)):
                lists.setdefault(re.sub(r"[({]\d+[)}](?=[^({]*$)", "", other), []).append(value)
        if fitting := [texts for texts in lists.values() if len(texts) == count]:
            return fitting[0]
    return []


def _is_rival(other: str, name: str, variables: Variables) -> bool:
    """Whether a variable describes another struct of the same form, as "resp.fs" does for "ecg.values"."""
    return parent(other) != parent(name) and parent(other) + name.rpartition(".")[2] in variables
