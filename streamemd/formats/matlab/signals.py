"""From a MATLAB file to its signals."""

from pathlib import Path

from streamemd.base.channels import listed
from streamemd.base.errors import StreamemdError
from streamemd.formats.choice import Part, choose_part
from streamemd.formats.held import Held, source_of
from streamemd.formats.matlab import arrays, exports, rates
from streamemd.formats.matlab.arrays import Candidate
from streamemd.formats.matlab.variables import Variables, read_variables
from streamemd.formats.source import Request, Source


def open_matlab(request: Request) -> Source:
    variables, notes = read_variables(request.path), list[str]()
    channels = (
        exports.physionet(request, variables, notes)
        or exports.labchart(request, variables, notes)
        or _channels(request, variables, _choose(request.path, variables, request.stream, notes), notes)
    )
    return source_of(channels, notes)


def _choose(path: Path, variables: Variables, wanted: str | None, notes: list[str]) -> Candidate:
    found = arrays.candidates(variables)
    size, cube = arrays.largest_cube(variables)
    if wanted == cube or (wanted is None and size > (found[0].size if found else 0)):
        raise StreamemdError(
            f"{path} holds {cube}, shaped {variables[cube].shape}, as epochs are. "
            "Save the continuous recording as a matrix, or name another array with --stream."
        )
    if not found:
        raise StreamemdError(
            f"{path} holds no vector or matrix of samples. A table, timetable or other object cannot be "
            "read: save its numbers as a matrix, or write it as CSV."
        )
    for candidate in found:
        if wanted in candidate.names and len(candidate.names) > 1:
            return Candidate([wanted], arrays.columns_of(variables[wanted]))
    parts = [
        Part(", ".join(c.names), f"{len(c.columns)} channels, {len(c.columns[0])} samples") for c in found
    ]
    if wanted is None and len(found) > 1 and found[0].rank == found[1].rank:
        raise StreamemdError(
            f"{path} holds several arrays that could be the signal: {listed([*map(str, parts)], 20)}. "
            "Name one with --stream."
        )
    return found[choose_part(path, parts, wanted, notes)]


def _channels(request: Request, variables: Variables, chosen: Candidate, notes: list[str]) -> list[Held]:
    name, columns, clock = chosen.names[0], chosen.columns, None
    count, shape = len(columns), variables[name].shape
    labels = arrays.texts_for(variables, name, arrays.LABELS, count)
    units = arrays.texts_for(variables, name, arrays.UNITS, count)
    units = units or arrays.texts_for(variables, name, arrays.UNITS, 1) * count or [""] * count
    if name == "val":
        notes.append("With no .hea or .info file beside it, val is read as stored, with no gain or unit.")
    elif len(shape) == 2 and shape[0] < shape[1] and not labels:
        notes.append(f"{name} is shaped {shape}: took its {count} rows as channels.")
    if len(chosen.names) > 1 or not labels:
        labels = [own.rpartition(".")[2] for own in chosen.names] if len(shape) == 1 else [""] * count
    if len(shape) == 2 and rates.is_clock(columns[0]):
        notes.append(f"Left out the first channel of {name}, which counts time or samples.")
        clock, columns, labels, units = columns[0], columns[1:], labels[1:], units[1:]
    fs = rates.settle_rate(request.path, variables, name, clock, request.fs, notes)
    own = (
        rates.own_rates(variables, chosen.names)
        if len(shape) == 1 and not request.fs
        else [0.0] * len(columns)
    )
    return [
        Held(label, unit, rate or fs, column)
        for label, unit, rate, column in zip(labels, units, own, columns, strict=True)
    ]
