"""The date in a stamp, in figures or with the month's name."""

import re
from datetime import date
from functools import lru_cache

TIME_OF_DAY = re.compile(r"(?<!\d)(\d{1,9}):(\d\d?)(?::(\d\d?))?(?:[.,:](\d+))?(?:\s*([AaPp])\.?[Mm])?")
_IN_FIGURES = re.compile(r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})")
_ZONE = re.compile(r"(?<=@)[ A-Z]{0,5}[-+]\d\d:?\d\d")
_LONGEST_STAMP = 70
_MONTHS = (  # in English, German, French, Spanish, Italian, Dutch and Portuguese; each may be cut short
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février fevrier febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_MONTH_OF = {
    name[:letters]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for letters in (3, 4, None)
    if name[:letters] != "jui"
}
_OTHER_WORD = re.compile(  # weekdays, joining words and time zones
    r"(?i:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|[a-z]+tag|mittwoch|mo|di|mi|do|fr|sa|so"
    r"|st|nd|rd|th|of|at|de|um|à|uhr|m)|[A-Z]{0,3}T|UTC|Z"
)


def date_part(stamp: str) -> str:
    """What is left of a stamp without its time of day and offset."""
    return _ZONE.sub("", TIME_OF_DAY.sub("@", stamp[:_LONGEST_STAMP], count=1))


def is_named_stamp(cell: str) -> bool:
    """Whether a cell is a date such as ``4 Mar 2024``, perhaps with a time. Then it may lack its year."""
    if not 6 < len(cell) <= _LONGEST_STAMP or not re.search(r"[^\W\d_]{3}", cell):
        return False
    part = date_part(cell)
    named = _named(part)
    return named is not None and (named[0] is not None or "@" in part)


def day_of(part: str, day_first: bool) -> int | None:
    """The ordinal of the day in a `date_part`. `day_first` settles dates such as ``03/04/2024``."""
    if named := _named(part):
        year, month, day = named
    elif match := _IN_FIGURES.search(part):
        day, month, year = map(int, match.groups())
        if len(match[1]) == 4:
            year, day = day, year
        elif not day_first and "." not in match[0]:
            day, month = month, day
    else:
        return None
    try:
        return None if year is None else date(year + 2000 * (year < 100), month, day).toordinal()
    except ValueError:
        return None


def has_date(part: str) -> bool:
    named = _named(part)
    return named[0] is not None if named else _IN_FIGURES.search(part) is not None


@lru_cache(256)
def _named(part: str) -> tuple[int | None, int, int] | None:
    words, numbers = re.findall(r"[^\W\d_]+", part), re.findall(r"\d+", part)
    months = [
        _MONTH_OF.get(w.lower()) for w in words if w.lower() in _MONTH_OF or not _OTHER_WORD.fullmatch(w)
    ]
    if (
        len(months) != 1
        or not months[0]
        or len(numbers) not in (1, 2)
        or re.search(r"[;|\t=]|\d[.,]\d", part)
    ):
        return None
    day, *year = sorted(numbers, key=lambda number: len(number) > 2)
    if len(day) > 2 or (year and len(year[0]) not in (2, 4)):
        return None
    return int(year[0]) if year else None, months[0], int(day)
