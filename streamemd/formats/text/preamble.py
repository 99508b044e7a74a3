"""What the lines above a table say of it."""

import json
import re
from dataclasses import dataclass
from typing import Any

from streamemd.base.errors import StreamemdError
from streamemd.formats.text import cells

COMMENT_MARKS = ("#", "%", "//")

_LONGEST_LINE = 20_000  # a JSON line that describes several devices is a few thousand
_RATE_KEY = (
    r"sampl\w{0,9}[ _.-]{0,3}(?:rate|freq[a-z]{0,6}|speed)"
    r"|(?<![^\W_])(?:f_?s|sfreq|srate|fsamp(?:le)?)(?![^\W_])"
    r"|^\W{0,9}(?:(?:data|acq\w{0,8}|recording|scan|output|adc|eeg)[ _]?)?rate(?![^\W_])"
    r"|(?:acq\w{0,8}|recording)[ _]?freq\w{0,6}|samples[ _]?(?:per|/)[ _]?s(?:ec(?:ond)?)?\b"
    r"|^\W{0,9}(?:sr|sps|hz)(?= ?[:=])|\bsampling(?= ?[:=])"
    r"|(?:abtast|mess)\w{0,9}(?:rate|frequenz)|chantillonnage|muestreo|campionamento|amostragem"
    r"|bemonstering\w{0,12}|samplingsfrekvens|próbkowani\w|дискретизации|サンプ\w{1,9}"
    r"|[采取採][样樣]\w{0,4}|샘플\w{0,4} ?[^\W\d]{0,9}"
)
_INTERVAL_KEY = (
    r"sampl\w{0,9}[ _]{0,3}(?:interval|period|time(?=\W{1,5}(?:0?[.,]\d|[\d.]{1,9} ?[mµu]s)))|abtastintervall"
    r"|^\W{0,9}(?:(?:time[ _]?)?interval|dt|delta[ _]?t|time[ _]?(?:step|increment|resolution))"
)
_AMOUNT = r"(?<!\d)(?P<amount>\d+(?:[.,]\d+|[ \xa0\u202f]\d{3})?(?:e[-+]?\d+)?|(?<![\w.])\.\d+)"
_HERTZ_IN_FULL = r"hertz\w*|herc\w*|hertsi\w*|герц\w*|ヘルツ|赫[兹茲]|헤르츠|هرتز|הרץ"
_PER_SECOND = r"k?sps|k?(?:samples?|sa?) ?(?:/|per) ?s(?:ec(?:ond)?)?\b"
_HERTZ = rf"k?hz|к?гц|kilohertz|k\b|1/s|{_PER_SECOND}|{_HERTZ_IN_FULL}"
_SECONDS = r"(?:milli|micro|[mµμu])?s(?:ec(?:ond)?s?)?\b"
_BETWEEN = (
    r"(?: (?:of|for) [^\d:=(]{{1,30}}?(?= ?[:=(]))?(?:[ _,]{{0,3}}[(\[]?(?:in[ _])?(?P<first>{})[)\]]?)?"
    r"(?P<joint>(?:\.+(?=[\s:=.]|(?<=\.\.))| - |[\s\"':=,;|>\uff1a])*+)(?:of |is |was )?"
)
_BEFORE_UNIT = r"[\s\"(\[]{0,3}(?:[,;](?=k?hz|ms))?"
_ANY_UNIT = f"{_HERTZ}|{_SECONDS}"
_KEYED_RATE = re.compile(
    rf"(?:{_RATE_KEY}){_BETWEEN.format(_ANY_UNIT)}{_AMOUNT}{_BEFORE_UNIT}(?P<unit>{_ANY_UNIT})?",
    re.IGNORECASE,
)
_INTERVAL = re.compile(
    rf"(?:{_INTERVAL_KEY}){_BETWEEN.format(_SECONDS)}{_AMOUNT}{_BEFORE_UNIT}(?P<unit>{_SECONDS})?",
    re.IGNORECASE,
)
_PER_SAMPLE = re.compile(rf"{_AMOUNT} ?(?P<unit>{_SECONDS}) ?(?:/|per) ?sample", re.IGNORECASE)
# "50 Hz" under an unknown key may be a filter or the mains. Exports spell the word out only for the rate.
_SPELLED_RATE = re.compile(rf"{_AMOUNT}\s?(?P<unit>{_PER_SECOND}|{_HERTZ_IN_FULL})", re.IGNORECASE)
_BARE_RATE = re.compile(
    rf"(?:^\W{{0,9}}?(?:freq(?:uency)?\W{{1,9}}?)?|(?:sampled|recorded|acquired) at |@ ?)"
    rf"{_AMOUNT}\s?(?P<unit>k?hz)(?:\W*$|[,;] | sampl)",
    re.IGNORECASE,
)
_NOT_THE_RATE = re.compile(r"filt|notch|pass\b|mains|cut.?off|band|stimul|power", re.IGNORECASE)
_PULSE = re.compile(r"^\W{0,9}rate\W{1,9}[\d.]{1,9} ?(?:bpm|/ ?min)", re.IGNORECASE)
_PAIR = re.compile(r"\W*([^\W\d][^,;:=\t]*?)[\"\s]*[,;:=\t][\s\"]*(.*?)[\s\",;]*")
_UNIT_SETTING = re.compile(r"\W*units?\W+\w+\W*", re.IGNORECASE)
_START_KEY = re.compile(r"record|start|aufzeichn|aufgezeichn|enregistr|registr|grabaci|^date$", re.IGNORECASE)


@dataclass(frozen=True)
class Preamble:
    """The names of the columns, the unit of every signal and the label of a lone one, where stated."""

    names: list[str]
    unit: str
    label: str
    starts: list[str]  # stamps that may tell when the recording began


def read_preamble(lines: list[str]) -> Preamble:
    devices = [device for line in lines for device in _devices(line)]
    names = [str(name) for device in devices for name in _columns(device)]
    pairs = [(match[1], match[2]) for line in lines if (match := _PAIR.fullmatch(_squeezed(line)))]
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
    starts += [value for key, value in pairs if _START_KEY.search(key.strip(".")) and cells.is_stamp(value)]
    return Preamble(names, unit, label, starts)


def _squeezed(line: str) -> str:
    """Long runs of padding would make the search for a key and its value slow."""
    return re.sub(r"([\s\",;]{3})[\s\",;]+", r"\1", line[:500])


def is_setting(line: str) -> bool:
    """Whether a line states a rate or a unit by key and value, and so cannot name columns."""
    line = line[:_LONGEST_LINE]
    keyed = (_KEYED_RATE, _INTERVAL, _PER_SAMPLE)
    return any(pattern.search(line) for pattern in keyed) or bool(_UNIT_SETTING.fullmatch(line[:500]))


def stated_rate(lines: list[str]) -> float | None:
    """The rate in Hz. Refuses two different rates, and one that can be read in two ways."""
    for pattern in (_KEYED_RATE, _INTERVAL, _PER_SAMPLE, _SPELLED_RATE, _BARE_RATE):
        rates = {
            _rate(match, number): number
            for number, line in enumerate(lines, 1)
            if pattern not in (_SPELLED_RATE, _BARE_RATE) or not _NOT_THE_RATE.search(line)
            if not _PULSE.search(line)
            for match in pattern.finditer(line[:_LONGEST_LINE])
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
    scale = cells.SECONDS_IN.get(cells.tidy_unit(unit))
    if "," in (parts.get("joint") or "") and '"' not in parts["joint"] and not parts["unit"]:
        amount = amount.split(",")[0]  # the comma parts cells here
    value = float(re.sub(r"\s", "", amount).replace(",", "."))
    kilo = unit.startswith(("k", "к"))
    grouped = not scale and not kilo and re.fullmatch(r"[1-9](?:\.|\d?,)\d{3}", amount)
    is_fraction = re.match(r"/\d", match.string[match.end("amount") :])
    if grouped or is_fraction or not 1e-12 < value < 1e12:
        raise StreamemdError(
            f"has an unclear rate in line {line}: {match[0].strip()!r}. Give it with --fs (fs= in Python)."
        )
    if not scale:
        return value * 1000 if kilo else value
    # An interval such as 3.33333 ms is rounded, unlike 4 ms.
    digits = len(re.sub(r"e.*|\D", "", amount.lower()).strip("0"))
    rate = 1 / (value * scale)
    is_whole = digits > 3 and abs(rate - round(rate)) < rate * 10.0 ** (1 - min(digits, 9)) / 2
    return float(round(rate) if is_whole else f"{rate:.9g}")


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
