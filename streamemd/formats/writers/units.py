"""Units in the spelling that other programs know. They take an unknown one for volts, or for millivolts."""

import html
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from streamemd.base.channels import listed
from streamemd.formats.writers.ascii import respellings, to_ascii
from streamemd.formats.writers.description import Description


class Unit(NamedTuple):
    symbol: str  # empty if the format cannot hold it
    factor: float = 1.0  # the values must be multiplied by this


_VOLTS = {"fV": 1e-15, "pV": 1e-12, "nV": 1e-9, "uV": 1e-6, "mV": 1e-3, "V": 1.0, "kV": 1e3}
_PREFIXES = {
    "f": "femto",
    "p": "pico|piko",
    "n": "nano",
    "u": "micro|mikro|mu|mc|mk",
    "m": "milli|mili",
    "c": "centi",
    "k": "kilo",
    "M": "mega",
}
# The micro sign as other code pages, and failed conversions, leave it; then Russian and Chinese.
_FOREIGN = {
    "(?:Âµ|Î¼|\x83\xca|æ|\ufffd+|\\?+)(?=[Vv])": "u",
    "мк(?=\u0412)": "u",
    "м(?=\u0412)": "m",
    "微(?=伏)": "u",
    "毫(?=伏)": "m",
    "^([um]?)(?:\u0412|伏特?)$": r"\1V",
}
_VOLTAGE = re.compile(
    r"(?:counts of )?(?:10\^\(?(?P<power>[-+]?\d{1,2})\)?|(?P<number>-?\d*\.?\d+(?:e[-+]?\d+)?))?[ *x]*"
    r"(?P<prefix>[a-z]*?)[-_ ]?v(?:olt(?:s|ios?|age)?)?(?:\(s\))?\.?"
)
_PHRASES = {
    r"(deg(rees?)?[ ._]*)?(celsius|centigrade)|deg(rees?)?[ ._]*c": "degC",
    r"(deg(rees?)?[ ._]*)?fahrenheit|deg(rees?)?[ ._]*f": "degF",
    r"(beats|breaths)( per |/)min(ute)?": "bpm",
    r"millimet(er|re)s? of mercury|mm hg": "mmHg",
    r"arbitrary( units?)?": "au",
    r"per ?cent(age)?": "%",
}
_NAMES = {
    "V": "volt",
    "A": "amp|ampere",
    "Ohm": "ohm",
    "S": "siemens|mho",
    "T": "tesla",
    "G": "gauss",
    "s": "sec|second",
    "min": "minute",
    "m": "meter|metre",
    "g": "gram",
    "L": "liter|litre",
    "mol": "mole?",
    "Pa": "pascal",
    "N": "newton",
    "W": "watt",
    "K": "kelvin",
    "Hz": "hertz",
    "dB": "decibel",
    "deg": "degree",
    "rad": "radian",
}
_OPERATORS = {" per ": "/", " squared": "^2", r"\(s\*s\)|(?<=/)s/s\b": "s^2", r"\*\*": "^", r"[ .]": ""}


def fitted(unit: str, fits: Callable[[str], object]) -> Unit:
    """A voltage's symbol; or else the first spelling that fits, from the given one to the shortest."""
    text = html.unescape(unit).strip()
    for pattern, plain in _FOREIGN.items():
        text = re.sub(pattern, plain, text)
    if (plain := to_ascii(text)).count("_") > text.count("_"):  # it has letters that ASCII lacks
        return Unit("")
    plain = re.sub(r"^[\[(]([^][()]*)[])]$", r"\1", plain).strip()
    return _voltage(plain) or Unit(next(filter(fits, _spellings(plain)), ""))


def in_common_volts(unit: Unit) -> Unit:
    """MNE scales only uV and mV, so it would read nV as volts."""
    if unit.symbol in ("uV", "mV") or unit.symbol not in _VOLTS:
        return unit
    common = "uV" if _VOLTS[unit.symbol] < 1 else "V"
    return Unit(common, unit.factor * _VOLTS[unit.symbol] / _VOLTS[common])


def is_voltage(unit: Unit) -> bool:
    return unit.symbol in _VOLTS


def changes(form: str, about: Description, after: Sequence[Unit], blank: str = "") -> Iterator[str]:
    """Notes on what became of the units. `blank` is written where there is none."""
    pairs = list(dict.fromkeys(zip(about.units, after, strict=True)))
    spelt = {old: new.symbol or blank for old, new in pairs if new.factor == 1 and (new.symbol or not old)}
    yield from respellings(f"{form} units", list(spelt), list(spelt.values()))
    for old, new in pairs:
        if new.factor != 1:
            yield f"{form} holds {old!r} in {new.symbol}, so the values are multiplied by {new.factor:g}"
        elif old and not new.symbol:
            same = zip(about.channels, about.units, after, strict=True)
            labels = [repr(label) for label, *pair in same if pair == [old, new]]
            yield f"{form} states no unit for {listed(labels, 4)}, in place of {old!r}"


def _voltage(text: str) -> Unit | None:
    """Case is ignored: in a recording, MV is millivolts from a program that writes only capitals."""
    if not (found := _VOLTAGE.fullmatch(text.lower())):
        return None
    symbol = _prefix(found["prefix"]) + "V"
    factor = 10.0 ** int(found["power"]) if found["power"] else float(found["number"] or 1)
    if symbol not in _VOLTS or not 1e-30 < abs(factor) < 1e30:
        return None
    same = (name for name, size in _VOLTS.items() if math.isclose(size, factor * _VOLTS[symbol]))
    return next(map(Unit, same), Unit(symbol, factor))


def _prefix(word: str) -> str:
    return next((short for short, long in _PREFIXES.items() if re.fullmatch(long, word.lower())), word)


def _spellings(text: str) -> Iterator[str]:
    yield text
    for pattern, symbol in _PHRASES.items():
        text = re.sub(rf"\b(?:{pattern})\b", symbol, text, flags=re.IGNORECASE)
    prefixes = "|".join(_PREFIXES.values())
    for symbol, name in _NAMES.items():
        word = re.compile(rf"(?<![a-z])(?:({prefixes})[- ]?|([fpnumk]))?(?:{name})s?(?![a-z])", re.IGNORECASE)
        text = word.sub(rf"<\1\2>{symbol}", text)
    yield (text := re.sub(r"<(\w*)>", lambda found: _prefix(found[1]), text))
    for pattern, symbol in _OPERATORS.items():
        yield (text := re.sub(pattern, symbol, text))
