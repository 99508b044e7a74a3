"""Labels and units for headers that hold only ASCII."""

import re
import unicodedata
from collections.abc import Collection, Sequence

_SPELLINGS = str.maketrans(
    {"\N{GREEK SMALL LETTER MU}": "u", "\N{GREEK CAPITAL LETTER OMEGA}": "Ohm", "°": "deg", "ß": "ss"}
    | dict.fromkeys("\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}", "-")
)


def to_ascii(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).translate(_SPELLINGS)
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[^ -~]", "_", unaccented).strip()


def ascii_labels(labels: Sequence[str], width: int, reserved: Collection[str] = ()) -> list[str]:
    """Labels that fit and still differ from one another."""
    fitted: list[str] = []
    taken = set(reserved)
    for number, label in enumerate(labels, 1):
        plain = to_ascii(label) or f"ch{number}"
        endings = (f"~{n}" if n > 1 else "" for n in range(1, len(taken) + 2))
        names = (plain[: width - len(ending)].rstrip() + ending for ending in endings)
        fitted.append(next(name for name in names if name not in taken))
        taken.add(fitted[-1])
    return fitted


def respellings(what: str, before: Sequence[str], after: Sequence[str]) -> list[str]:
    changes = dict.fromkeys(
        f"{old!r} as {new!r}" for old, new in zip(before, after, strict=True) if old != new
    )
    return [f"{what} are written differently: {', '.join(changes)}"] if changes else []
