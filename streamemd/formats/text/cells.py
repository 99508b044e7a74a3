"""What one cell may hold: a number, a stamp, nothing, a unit or a heading."""

import csv
import math
import re

from streamemd.formats.text.dates import is_named_stamp

WHITESPACE = " "
ONE_COLUMN = "\x1f"  # a separator that no text holds
_LONGEST_HEADING = 300

MISSING = frozenset(
    ["", "-", "--", "?", "*", "na", "n/a", "nan", "-nan", "null", "none", "∞", "-∞"]
    + [sign + word for sign in ("", "+", "-") for word in ("inf", "infinity")]
    + ["#n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"]
)
SECONDS_IN = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "sek", "sekunden"], 1.0),
    **dict.fromkeys(["ms", "msec", "msecs", "millis", "millisec", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "µs", "usec", "µsec", "micros", "microsec", "microsecond", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nsec", "nanos", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600.0),
    "1/32768 s": 1 / 32768,  # the tick of a watch crystal
}
VOLTS = re.compile(r"[munµ]?V|(?:micro|milli|[muµ])?volts?", re.IGNORECASE)
_OTHER_UNITS = re.compile(
    r"-|%|m?g|k?Hz|bpm|mmHg|cmH2O|k?Pa|°[CF]?|deg[CF]?|(?:deg|°|rad)/s|m/s.{0,2}|a\.?u\.?|n\.?u\.?|adu|adc"
    r"|lsb|counts?|raw|units?|samples?|[uµ]S|[kM]?(?:Ohms?|Ω)|dB|[mc]m|kg|m?l(?:/\w+)?"
    r"|m/\(s.{2}\)|no[ _]units?|n/?a|none|(?:micro|[uµ])siemens|(?:deg\w* )?celsius|degrees?|[uµm]T|ticks"
    r"|(?:beats|1)/min|percent|mbar|bits?|arb\.?(?: units?)?|[ymd/.-]{8,10}(?: .*)?"
    r"|[h:]*mm:ss.*|[\d.]+ ?sec",
    re.IGNORECASE,
)
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_SPELLINGS = {
    **dict.fromkeys(["-", "no_units", "no units", "no unit", "none", "n/a"], ""),
    **{"мкв": "µV", "мв": "mV", "volts": "V", "mvolts": "mV", "msecs": "ms"},
}
# Loose on purpose: a badly spelled number must count as data, so that it is refused and not skipped.
_NUMBER = re.compile(
    r"\(?[-+]?(?:\d+(?:[.,'\u2019\xa0\u202f]\d+)*[.,]?|[.,]\d+)(?:[eE][-+]?\d+)?[-)]?"
    r"|[-+]?\d{1,3}(?: \d{3})+[.,]\d+"
)
_STAMP = re.compile(
    r"\[?(?:(?:\d+ days?,? )?\d+:\d\d?|\d{1,4}([-/.])\d\d?\1\d{1,4})[-+\d:/., TZAPMUCG]*"
    r"(?:(?<= )[A-Z]{3,4}|[ap]\.?m\.?|h|hrs|min|s|sec|Uhr)?\]?"
)
_QUANTITY = re.compile(r"([-+]?[\d.,]*\d(?:[eE][-+]?\d+)?)\s?([^\W\d_]{1,12})")
_BRACKETED = re.compile(r"(.*?)\s*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\])")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*[_/ ]\s*)([^\W\d_]+)")


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, without their quotes and padding."""
    if separator == WHITESPACE:
        cells = re.findall(r"\"[^\"]*\"|'[^']*'|[^ \t]+", line)
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
    return [_unquote(cell.strip()) for cell in cells]


def _unquote(cell: str) -> str:
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\"" else cell


def filled_width(cells: list[str]) -> int:
    """The count of cells, less the empty ones at the end."""
    return max((place for place, cell in enumerate(cells, 1) if cell), default=0)


def is_stamp(cell: str) -> bool:
    if _STAMP.fullmatch(cell):
        return not re.fullmatch(r"\d{1,3}(\.\d{3})+", cell)
    return is_named_stamp(cell)


def is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _STAMP.fullmatch(cell) or is_named_stamp(cell))


def number(cell: str) -> float:
    """The value of a setting, with either decimal mark; NaN if it is none."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def amount_and_unit(cell: str) -> tuple[str, str]:
    """Part a time or a voltage such as ``4 ms``. Any other cell stays whole."""
    if match := _QUANTITY.fullmatch(cell):
        unit = tidy_unit(match[2])
        if unit in SECONDS_IN or VOLTS.fullmatch(unit):
            return match[1], unit
    return cell, ""


def is_text(cell: str) -> bool:
    return cell.lower() not in MISSING and not is_value(cell)


def tidy_unit(cell: str) -> str:
    """A unit without its brackets, and with one spelling of micro."""
    if cell[:1] + cell[-1:] in ("()", "[]"):
        cell = cell[1:-1].strip()
    cell = cell.replace("\N{GREEK SMALL LETTER MU}", "µ").replace("\N{GREEK CAPITAL LETTER MU}", "µ")
    return _SPELLINGS.get(cell.lower(), cell)


def is_unit(cell: str) -> bool:
    unit = tidy_unit(cell)
    return not unit or unit.lower() in SECONDS_IN or any(p.fullmatch(unit) for p in (VOLTS, _OTHER_UNITS))


def label_and_unit(heading: str, *, any_unit: bool) -> tuple[str, str]:
    """Part ``ECG (mV)``, ``ECG [mV]`` or ``ecg_mV``. ``EEG (left)`` stays whole unless `any_unit`."""
    if len(heading) > _LONGEST_HEADING:
        return heading[:_LONGEST_HEADING], ""
    heading = heading.translate(_WIDE_BRACKETS)
    heading = re.sub(r"(^|[;\t])'(?=[\s\"]*[-=+@])", r"\1", heading)  # the guard against spreadsheet formulas
    if (match := _BRACKETED.fullmatch(heading)) and match[1]:
        unit = match[2] or match[3] or ""
        if any_unit or is_unit(unit) or (match[3] and not unit.isdigit()):
            return match[1], tidy_unit(unit.strip())
    if match := _SUFFIXED.fullmatch(heading):
        unit = tidy_unit(match[2])
        # A bare V may be a lead, as in "Lead V".
        if (VOLTS.fullmatch(unit) and len(unit) > 1) or (unit in SECONDS_IN and unit != "h"):
            return match[1], unit
    return heading, ""
