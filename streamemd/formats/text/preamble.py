"""What the lines above a table say of it."""

import json
import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from streamemd.base.errors import StreamemdError
from streamemd.formats.text import cells
from streamemd.formats.text.stamps import moment

COMMENT_MARKS = ("#", "%", "//")

_RATE_KEY = (
    r"sampl\w*[ _.-]*(?:rate|freq\w*)|(?<![^\W_])(?:fs|sfreq|srate)\b|^\W*(?:data )?rate\b|(?:abtast|mess)\w*"
    r"(?:rate|frequenz)|chantillonnage|muestreo|campionamento|amostragem|bemonstering\w*|samplingsfrekvens"
    r"|próbkowani\w|дискретизации|サンプ\w+|[采取採][样樣]\w*|샘플\w* ?[^\W\d]*"
)
_AMOUNT = r"(?P<amount>\d+(?:[.,]\d+|[ \xa0\u202f]\d{3})?(?:e[-+]?\d+)?)"
_HERTZ_IN_FULL = r"hertz\w*|herc\w*|hertsi\w*|герц\w*|ヘルツ|赫[兹茲]|헤르츠|هرتز|הרץ"
_HERTZ = rf"k?hz|гц|sps|{_HERTZ_IN_FULL}"
_BETWEEN = r"(?:[ _]*[(\[]?(?:in )?(?P<first>{})[)\]]?)?(?P<joint>[\s\"':=,;|\uff1a]*)"
_KEYED_RATE = re.compile(
    rf"(?:{_RATE_KEY}){_BETWEEN.format(_HERTZ)}(?:of |is )?{_AMOUNT}\s*(?P<unit>{_HERTZ})?", re.IGNORECASE
)
# "50 Hz" under an unknown key may be a filter or the mains. Exports spell the word out only for the rate.
_SPELLED_RATE = re.compile(rf"{_AMOUNT}\s*(?P<unit>{_HERTZ_IN_FULL})", re.IGNORECASE)
_BARE_RATE = re.compile(rf"(?:^\W*|sampled at ){_AMOUNT}\s*(?P<unit>k?hz)\W*$", re.IGNORECASE)
_NOT_THE_RATE = re.compile(r"filt|notch|pass\b|mains|cut.?off|band|stimul|power", re.IGNORECASE)
_INTERVAL = re.compile(
    rf"(?:sampl\w*[ _]*(?:interval|period)|^\W*interval){_BETWEEN.format('[mµu]?s')}{_AMOUNT}"
    r"\s*(?P<unit>[mµu]?s)?",
    re.IGNORECASE,
)
_PAIR = re.compile(r"\W*([^\W\d][^,;:=\t]*?)[\"\s]*[,;:=\t][\s\"]*(.*?)[\s\",;]*")
_UNIT_SETTING = re.compile(r"\W*units?\W+\w+\W*", re.IGNORECASE)
_START_KEY = re.compile(r"record|start|aufzeichn|aufgezeichn|enregistr|registr|grabaci|^date$", re.IGNORECASE)


@dataclass(frozen=True)
class Preamble:
    """The names of the columns, the unit of every signal and the label of a lone one, where stated."""

    names: list[str]
    unit: str
    label: str
    start_time: datetime | None


def read_preamble(lines: list[str]) -> Preamble:
    devices = [device for line in lines for device in _devices(line)]
    names = [str(name) for device in devices for name in _columns(device)]
    pairs = [(match[1], match[2]) for line in lines if (match := _PAIR.fullmatch(line[:500]))]
    unit = label = ""
    for number, (key, value) in enumerate(pairs):
        if cells.VOLTS.fullmatch(cells.tidy_unit(value)) and not re.match("(?i)lead|name|sex|initial", key):
            unit = cells.tidy_unit(value)
            # In any language, the lead is named just above its unit, with the key repeated: "Lead,Lead I".
            above = pairs[number - 1]
            if above[0].lower() in above[1].lower() or re.search(r"\bI\b|^I|I$", above[1]):
                label = label or above[1]
        elif key.lower() in ("lead", "channel", "signal") and cells.is_text(value):
            label = value
    starts = [f"{device.get('date')} {device.get('time')}" for device in devices]
    starts += [value for key, value in pairs if _START_KEY.search(key) and cells.is_stamp(value)]
    return Preamble(names, unit, label, next(filter(None, map(moment, starts)), None))


def is_setting(line: str) -> bool:
    """Whether a line states a rate or a unit by key and value, and so cannot name columns."""
    return bool(_KEYED_RATE.search(line) or _INTERVAL.search(line) or _UNIT_SETTING.fullmatch(line))


def stated_rate(lines: list[str]) -> float | None:
    """The rate in Hz. Refuses two different rates, and one that can be read in two ways."""
    for pattern in (_KEYED_RATE, _INTERVAL, _SPELLED_RATE, _BARE_RATE):
        rates = {
            _rate(match, number): number
            for number, line in enumerate(lines, 1)
            if pattern is not _SPELLED_RATE or not _NOT_THE_RATE.search(line)
            for match in pattern.finditer(line)
            if pattern is not _INTERVAL or match["unit"] or match["first"]
        }
        if len(rates) > 1:
            listed = " and ".join(f"{rate:g} Hz in line {number}" for rate, number in rates.items())
            raise StreamemdError(f"states {listed}. Give the table's rate with --fs (fs= in Python).")
        if rates:
            return next(iter(rates))
    return None


def _rate(match: re.Match[str], line: int) -> float:
    parts = match.groupdict()
    amount, unit = parts["amount"], (parts["unit"] or parts.get("first") or "").lower()
    if "," in (parts.get("joint") or "") and '"' not in parts["joint"] and not parts["unit"]:
        amount = amount.split(",")[0]  # the comma parts cells here
    value = float(re.sub(r"\s", "", amount).replace(",", "."))
    grouped = match.re is not _INTERVAL and unit != "khz" and re.fullmatch(r"[1-9][.,]\d{3}", amount)
    if grouped or not 1e-12 < value < 1e12:
        raise StreamemdError(
            f"has an unclear rate in line {line}: {match[0].strip()!r}. Give it with --fs (fs= in Python)."
        )
    if match.re is _INTERVAL:
        return float(f"{1 / (value * cells.SECONDS_IN[cells.tidy_unit(unit)]):.9g}")
    return value * 1000 if unit == "khz" else value


def _devices(line: str) -> list[dict[str, Any]]:
    """The objects in a JSON line that list columns: the line's own, or one for each device."""
    try:
        top = json.loads(line[line.index("{") : line.rindex("}") + 1])
    except (ValueError, RecursionError):
        return []
    devices = [item for item in (top, *top.values()) if isinstance(item, dict) and _columns(item)]
    return sorted(devices, key=lambda item: str(item.get("position", "")))


def _columns(device: dict[str, Any]) -> list[Any]:
    names = device.get("column", device.get("columns"))
    return names if isinstance(names, list) else []
