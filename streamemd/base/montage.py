"""Where the electrodes of the 10-10 system lie, by their labels."""

import math
import re

_SITE = re.compile(r"(?:eeg[ _:-]*)?(fp|af|fc|ft|cp|tp|po|[fctponi])(z|10|[1-9])(?:[-:_ /].*)?")
# Each row's distance in front of the vertex, in tenths of the way from nasion to inion.
_ROWS = {"n": 5, "fp": 4, "af": 3, "f": 2, "fc": 1, "ft": 1, "c": 0, "t": 0}
_ROWS |= {"cp": -1, "tp": -1, "p": -2, "po": -3, "o": -4, "i": -5}
_OLD_NAMES = {"t3": ("t", "7"), "t4": ("t", "8"), "t5": ("p", "7"), "t6": ("p", "8")}
_RING = 0.8  # the radius of the circle through Fpz, T7 and Oz


def position(label: str) -> tuple[float, float] | None:
    """Seen from above: x to the right, y to the nose, and the ears at a radius of 1. None if unknown."""
    if not (match := _SITE.fullmatch(label.strip().rstrip(".").casefold())):
        return None
    row, column = _OLD_NAMES.get(match[1] + match[2], match.groups())
    middle = _ROWS[row] / 5
    if column == "z":
        return 0.0, middle
    angle = math.radians(90 - 18 * _ROWS[row])
    outwards = 1.0 if abs(_ROWS[row]) >= 4 else math.ceil(int(column) / 2) / 4
    side = -1 if int(column) % 2 else 1
    return side * outwards * _RING * math.sin(angle), middle + outwards * (_RING * math.cos(angle) - middle)
