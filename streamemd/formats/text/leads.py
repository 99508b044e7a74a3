"""Leads named as a watch names them, in two lines with a key each: ``Lead,Lead I`` and ``Unit,µV``.

The keys head no column, so in a table of several columns the names need not stand above their samples.
"""

import re
from itertools import permutations, zip_longest
from typing import NamedTuple

from streamemd.base.errors import StreamemdError
from streamemd.formats.text import cells


class Name(NamedTuple):
    label: str = ""
    unit: str = ""


class Leads(NamedTuple):
    key: int  # the place of "Lead" and "Unit"
    names: dict[int, Name]  # by their places in the two lines


def find_leads(above: list[str]) -> Leads | None:
    """From the last two lines above a table, in either order."""
    lines = [line for line in above if line.strip(",;|\t ")][-2:]
    rows = [cells.split(line, next((mark for mark in "\t;|" if mark in line), ",")) for line in lines]
    for labels, units in permutations(rows, 2):
        pairs = zip_longest(labels, map(cells.tidy_unit, units), fillvalue="")
        names = {place: Name(label, unit) for place, (label, unit) in enumerate(pairs) if label}
        lead = next((name.label for name in names.values() if cells.VOLTS.fullmatch(name.unit)), "")
        key = next((place for place, name in names.items() if _is_key(name, lead)), None)
        if lead and key is not None:
            del names[key]
            return Leads(key, names)
    return None


def _is_key(name: Name, lead: str) -> bool:
    label = name.label.lower()
    if label in ("lead", "channel", "signal") and name.unit.lower() in ("unit", "units"):
        return True
    # In any language, the lead's name repeats the key: "Ableitung,Ableitung I".
    return not cells.is_unit(name.unit) and re.sub(r"^i\.? | i$", "", lead.lower()) == label != lead.lower()


def place_leads(leads: Leads, probe: list[list[str]]) -> list[Name]:
    """The name of each column of a table, of which `probe` holds some rows."""
    filled = sorted({place for row in probe for place, cell in enumerate(row) if cell})
    names = dict(leads.names)
    first = next(place for place, name in names.items() if cells.VOLTS.fullmatch(name.unit))
    if leads.key in filled and first not in filled:  # a spreadsheet keeps the samples under the key
        names[leads.key] = names.pop(first)
    elif len(names) == len(filled):
        names = dict(zip(filled, names.values(), strict=True))
    elif not set(names) <= set(filled):
        raise StreamemdError(
            f"names {len(names)} columns, but its rows fill {len(filled)}. Put one name above each column."
        )
    return [names.get(place, Name()) for place in range(max([*filled, *names]) + 1)]
