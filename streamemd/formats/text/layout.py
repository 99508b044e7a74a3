"""Where a file's table begins, how its cells are parted and what its columns are called."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice, pairwise, takewhile
from statistics import median_high

from streamemd.base.errors import StreamemdError
from streamemd.formats.text import cells
from streamemd.formats.text.cells import ONE_COLUMN, WHITESPACE, filled_width, is_text, is_value, split
from streamemd.formats.text.dates import is_named_stamp
from streamemd.formats.text.header import Header
from streamemd.formats.text.leads import find_leads, place_leads
from streamemd.formats.text.lines import TAKEN, Block, channels_in_rows
from streamemd.formats.text.preamble import COMMENT_MARKS, Preamble, is_setting, read_preamble

_HEAD_LINES = 2000  # the table must begin within these
_PROBE_ROWS = 300
_LONGEST_FOOTER = 8
_MOST_COLUMNS = 4096
_COUNT_OR_TYPE = re.compile(r"(?:\d+ samples|(?:float|u?int)\d*|double|integer|string)?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """A file's table. `first` indexes the file's lines, and `probe` holds some early rows as cells."""

    separator: str
    quote: str
    first: int
    probe: list[list[str]]
    labels: list[str]
    units: list[str]
    preamble: Preamble
    channels: range  # the columns that a device or a sidecar declares to be signals


def find_layout(head: Block, header: Header, notes: list[str]) -> Layout:
    lines = [""] * header.length + head.lines[header.length :]
    content = _content(lines)
    if not content:
        raise StreamemdError("holds no samples: it is empty or all comments. Export the recording again.")
    numeric = (lines[row] for row in reversed(content[:_HEAD_LINES]) if _is_mostly_numbers(lines[row]))
    sample = list(islice(numeric, _PROBE_ROWS))[::-1]
    if not sample:
        raise StreamemdError("holds no samples: no line is a row of numbers. Name the file of the signals.")
    separator = _separator(sample)
    first = _first_row(lines, content, sample, separator)
    if (
        separator == ","
        and len(header.labels) < 2
        and _has_decimal_commas_only(lines, content[first], sample)
    ):
        separator = ONE_COLUMN
        first = _first_row(lines, content, sample, separator)
    rows = content[0 if header.labels else first :]
    if head.last:
        rows = _without_footer(lines, rows, separator, split(lines[rows[0]], separator))
    if rows[0] > content[0] and _counts_the_rows(lines, rows, separator, head.last):
        notes.append(f"Took line {rows[0] + 1} for the count of samples, and left it out.")
        lines[rows.pop(0)] = TAKEN
    probe = probe_of(lines, rows, separator)
    width = median_high([count for count in map(filled_width, probe) if count] or [1])
    if max(map(len, probe)) > _MOST_COLUMNS:
        raise channels_in_rows(f"more than {_MOST_COLUMNS} columns")
    preamble = read_preamble(head.lines[: rows[0]])
    quote = "'" if re.search(r"(?:^|[,;|\s])'\[?[-\d][^']*'", lines[rows[0]]) else '"'
    if header.labels:
        labels, units, channels = header.columns(width, median_high(map(len, probe)))
    elif not preamble.names and (leads := find_leads(lines[: rows[0]])):
        labels, units, channels = [], [], range(0)
        if len(leads.names) == 1:  # only the values can tell which column it is
            (lead,) = leads.names.values()
            preamble = replace(preamble, label=lead.label, unit=lead.unit)
        else:
            names = place_leads(leads, probe)
            labels, units = [name.label for name in names], [name.unit for name in names]
            preamble = replace(preamble, label="", unit="")
    else:
        labels, units = _names(lines, rows, separator, probe, width, preamble)
        channels = range(0)
        top = lines[content[0]]
        if first == 1 and labels and all(name.isdecimal() for name in split(top, separator)):
            notes.append(
                f"Took {top.strip()[:40]!r} in line {content[0] + 1} for the columns' names. "
                "If it is a sample, add a line of names above it."
            )
    if not labels and head.last and width > max(len(rows), 32):
        raise channels_in_rows(f"{width} columns of {len(rows)} rows")
    return Layout(separator, quote, rows[0], probe, labels[:_MOST_COLUMNS], units, preamble, channels)


def rows_of(block: Block, layout: Layout, notes: list[str]) -> list[int]:
    """Which of a block's lines are rows of the table."""
    rows = [row for row in _content(block.lines) if row >= layout.first - block.first]
    if not block.last:
        return rows
    kept = _without_footer(block.lines, rows, layout.separator, layout.probe[0])
    if footer := [row for row in rows[len(kept) :] if not is_empty_row(block.lines[row])]:
        notes.append(f"Left out the text below the table, from line {block.first + footer[0] + 1}.")
    return kept


def probe_of(lines: list[str], rows: list[int], separator: str) -> list[list[str]]:
    """The first rows and some others, as cells."""
    early = _PROBE_ROWS // 2
    some = rows[:early] + rows[early : -1 : len(rows) // _PROBE_ROWS + 1]
    return [split(lines[row], separator) for row in some]


def is_empty_row(line: str) -> bool:
    return not line.strip(",;|\t ")


def _content(lines: list[str]) -> list[int]:
    # A spreadsheet's errors begin with the comment mark.
    return [
        number
        for number, line in enumerate(lines)
        if line[:1].isdigit()
        or ((text := line.lstrip()) and (not text.startswith(COMMENT_MARKS) or _is_error_cell(text)))
    ]


def _names(
    lines: list[str], rows: list[int], separator: str, probe: list[list[str]], width: int, preamble: Preamble
) -> tuple[list[str], list[str]]:
    """The label and the unit of each column, or nothing for a table without headings."""
    headings, units = (preamble.names, []) if preamble.names else _header(lines, rows[0], separator, width)
    if headings and len(headings) < width:
        if len(headings) != width - 1 or not _count_up([row[0] for row in probe[:9]]):
            raise StreamemdError(
                f"names {len(headings)} columns, but its rows from line {rows[0] + 1} have {width}. Name "
                "every column; if commas are both separators and decimal marks, export it with semicolons."
            )
        headings = ["", *headings]  # R leaves its row numbers unnamed
    if width == 1 and headings and re.search(r"\d\.\d+$", headings[0]):
        raise StreamemdError(
            f"has {headings[0]!r} above line {rows[0] + 1}, which may be a heading or a spoilt sample. "
            "Correct or delete it."
        )
    parted = [cells.label_and_unit(text, any_unit=headings[0] == "time_s") for text in headings]
    units += [""] * len(parted)
    units = [unit or cells.tidy_unit(below) for (_, unit), below in zip(parted, units, strict=False)]
    return [label for label, _ in parted], units


def _is_error_cell(line: str) -> bool:
    return re.split(r"[,;|\s]", line, maxsplit=1)[0].lower() in cells.MISSING


def _is_mostly_numbers(line: str) -> bool:
    words = re.findall(r"[^\s,;|\"']+", line[:2000])
    values = sum(is_value(cells.amount_and_unit(word)[0]) for word in words)
    return values > 0 and (is_value(words[0]) or 4 * values >= len(words))


def _separator(sample: list[str]) -> str:
    sample = sample[len(sample) // 2 :]  # clear of the preamble
    for separator in "\t;|":
        if 2 * sum(separator in line for line in sample) > len(sample):
            return separator

    def share_of_values(separator: str) -> float:
        parts = [cells.amount_and_unit(cell)[0] for line in sample for cell in split(line, separator)]
        return round(1 - sum(map(is_text, parts)) / max(len(parts), 1), 1)

    # A word in a column of its own is no reason to prefer spaces to commas.
    if all("," in line for line in sample) and not any(re.search(r"\d +[-+]?\d+,", line) for line in sample):
        return ","
    return max((",", WHITESPACE), key=share_of_values)


def _first_row(lines: list[str], content: list[int], sample: list[str], separator: str) -> int:
    """The place in `content` of the first row of data, even if one of its cells is spoilt."""
    typical = [split(line, separator) for line in sample[len(sample) // 2 :]]

    def mostly(test: Callable[[str], object]) -> list[int]:
        passed = Counter(column for row in typical for column, cell in enumerate(row) if test(cell))
        return sorted(column for column, count in passed.items() if 2 * count > len(typical))

    if max(map(len, typical)) > _MOST_COLUMNS:
        raise channels_in_rows(f"more than {_MOST_COLUMNS} columns")
    with_units, dated = set(mostly(lambda cell: cells.amount_and_unit(cell)[1])), mostly(cells.is_stamp)
    columns = sorted({*mostly(is_value), *with_units})

    def plain(place: int) -> list[str]:
        """A unit or a month's name makes a cell text, but in a column that is full of them."""
        row = split(lines[content[place]], separator)
        row = [cells.amount_and_unit(cell)[0] if n in with_units else cell for n, cell in enumerate(row)]
        return row if dated else ["date" if is_named_stamp(cell) else cell for cell in row]

    def counts(place: int) -> tuple[int, int]:
        row = plain(place)
        found = [row[column] for column in columns if column < len(row)]
        return sum(map(is_value, found)), sum(map(is_text, found))

    def is_row(place: int) -> bool:
        row = plain(place)
        values, texts = counts(place)
        if len(row) == 1 and columns != [0] and place + 1 < len(content) and counts(place + 1)[1]:
            return False  # a lone number or date above the header
        return not texts and (values > 0 or (any(row) and not any(map(is_text, row))))

    def is_keyed(place: int) -> bool:
        return is_text(plain(place)[0])

    places = range(min(len(content), _HEAD_LINES) if columns else 0)
    if 0 not in mostly(bool):  # over an empty first column, "Sampling rate,250" looks like a row
        settings = [place for place in takewhile(is_keyed, places) if is_setting(lines[content[place]])]
        places = places[max(settings, default=-1) + 1 :]
    first = next((place for place in places if is_row(place) and counts(place)[0]), None)
    if first is None:
        raise StreamemdError(
            "holds no table of numbers. Export it with one row a sample and one column a channel."
        )
    names = split(lines[content[first]], separator)
    if first == 0 and len(content) > 2 and _are_column_numbers(names, typical):
        return 1
    while first > 0:
        line = lines[content[first - 1]]
        row = plain(first - 1)
        under_header = first > 1 and counts(first - 2) == (0, len(columns))
        spoilt = counts(first - 1)[0] > 0 and (is_value(row[0]) or under_header or len(columns) > 2)
        numbered = is_text(row[0]) and len(row) > 2 and _count_up(row[1:]) and not under_header
        if numbered or is_setting(line) or len(row) <= columns[-1] or set(row) <= {"", "-", "--"}:
            break
        if not spoilt and not is_row(first - 1):
            break
        first -= 1
    return first


def _counts_the_rows(lines: list[str], rows: list[int], separator: str, complete: bool) -> bool:
    """Whether a first row like ``,5000,5000`` gives the length of each column."""
    top, *below = (split(lines[row], separator) for row in rows[:20])
    counts = list(filter(None, top))
    if len(rows) < 20 or len(set(counts)) != 1 or not re.fullmatch(r"\d{2,12}", counts[0]):
        return False
    if complete:
        return int(counts[0]) == len(rows) - 1 and len(top) > 1 and top != below[0]
    has_decimals = any(re.search(r"[.,]\d", cell) for row in below for cell in row)
    return int(counts[0]) >= len(rows) and len(counts) > 1 and has_decimals and top != below[0]


def _are_column_numbers(row: list[str], typical: list[list[str]]) -> bool:
    """Whether a first row like ``0,1,2`` or ``1,2,3`` numbers the columns, and is not samples."""
    names = row[not row[0] :]
    if len(row) < 2 or names[0] not in ("0", "1") or not _count_up(names):
        return False
    has_decimals = all("." in other[-1] for other in typical)
    if names[0] == "1":  # a counter starts so too
        return len(names) > 2 and has_decimals
    return not row[0] or has_decimals or (len(row) > 3 and row not in typical)


def _count_up(texts: list[str]) -> bool:
    whole = all(text.isdecimal() and len(text) < 20 for text in texts)
    return whole and all(int(b) == int(a) + 1 for a, b in pairwise(texts))


def _has_decimal_commas_only(lines: list[str], first: int, sample: list[str]) -> bool:
    """Whether rows like ``27,648`` hold one number each and not two."""
    rows = [line.strip() for line in sample if is_value(split(line, ",")[0])]
    pairs = [row.split(",") for row in rows if "," in row]
    if not pairs or not all(re.fullmatch(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?", row) for row in rows):
        return False
    headings = _header(lines, first, ",", 2)[0]
    if len(headings) > 1:
        return False
    if any(whole == "-0" or re.match(r"0\d", fraction) for whole, fraction in pairs):
        return True
    if _header(lines, first, ONE_COLUMN, 1)[0] or read_preamble(lines[:first]).label:
        return True
    if len({int(b[0]) - int(a[0]) for a, b in pairwise(pairs)} - {0}) == 1 and pairs[0][0] != pairs[1][0]:
        return False  # a counter or a clock, and a signal
    raise StreamemdError(
        f"is ambiguous: {lines[first].strip()!r} in line {first + 1} may be two columns or one number "
        "with a decimal comma. Add a line above it that names the column or columns."
    )


def _header(lines: list[str], first: int, separator: str, width: int) -> tuple[list[str], list[str]]:
    """The headings and the row of units, each empty if there is none."""
    units: list[str] = []
    above = [line.strip(" ") for line in reversed(lines[:first]) if re.match(r"(?!```).*[^\s,;|=\"-]", line)]
    for place, line in enumerate(above):
        commented = line.startswith(COMMENT_MARKS) and not re.match(r"[#%][,;\t]", line)
        text = line.lstrip("#%/ ") if commented else line
        row = split(text, separator)
        if separator == WHITESPACE and len(row) != width:
            spaced = re.split(r"\s{2,}|\t|\s*,\s*", text)
            row = spaced if len(spaced) == width else re.findall(r"\S+(?: [(\[]\S*[)\]])?", text)
            if len(row) == width + 1 and row[1].lower() in ("time", "#"):
                row[:2] = [" ".join(row[:2])]
        if row and row[0].endswith("="):  # a setting with a value for each column
            if re.search("(?i)title|label|channel.?name", row[0]) and len(row) == width:
                return ["", *row[1:]], units
            continue
        count = filled_width(row)
        known = [cell for cell in row if cell and cells.is_unit(cell)]
        if count and all(map(_COUNT_OR_TYPE.fullmatch, row)):
            continue
        is_units = 2 * len(known) > sum(map(bool, row)) or all(
            re.fullmatch(r"([(\[].*[)\]])?", c) for c in row
        )
        if not is_units and not commented and place + 1 < len(above):
            is_units = _are_units_under(split(above[place + 1], separator), row, known)
        if not units and is_units and (count <= width or len(known) == count) and not is_setting(text):
            units = row
            continue
        if _names_columns(text, row, width, commented):
            # A line of the wrong width is a title, unless it stands right on the rows.
            adjacent = place == 0 and separator != WHITESPACE and lines[first - 1].strip(" \t")
            fits = width in (count, len(row)) or width < count == len(split(lines[first], separator))
            if fits or adjacent or (units and count > width):
                return row[: max(count, width)], units
        if not commented:
            break
    # Headings such as "s,mV" name the columns as well as their units.
    return ([cells.tidy_unit(unit) for unit in units], units) if len(units) >= width else ([], [])


def _are_units_under(names: list[str], row: list[str], known: list[str]) -> bool:
    """Whether a row of mostly unknown words gives the units of a full row of distinct names above it."""
    count = filled_width(names)
    if count < max(filled_width(row), 2) or len(set(names[:count]) - {""}) < count or count > len(row):
        return False
    # Signals are not called "mV" or "s", but they are called "G", "Sample" or "raw".
    sure = [cell for cell in known if len(cell) > 1 and cells.VOLTS.fullmatch(cells.tidy_unit(cell))]
    timed = cells.tidy_unit(row[0]).lower() in cells.SECONDS_IN and re.search("(?i)time|^t$", names[0])
    return bool(timed or (sure and (count > 2 or row[0] in sure))) and all(map(is_text, names[:count]))


def _names_columns(text: str, row: list[str], width: int, commented: bool) -> bool:
    count, is_pair = filled_width(row), re.search("[:=]", text) is not None
    if is_setting(text) or text.lower().startswith("sep=") or (width < 3 and read_preamble([text]).unit):
        return False
    if width == 1:
        has_unit = bool(cells.label_and_unit(text, any_unit=False)[1])
        is_one_cell = count == 1 and not is_pair and not re.search(r"[,;\t].", text.rstrip(",;\t "))
        return is_one_cell and (has_unit or not commented)
    if commented:
        return count == width and not is_pair
    return count >= width or (count > 1 and not is_pair)


def _without_footer(lines: list[str], rows: list[int], separator: str, top: list[str]) -> list[int]:
    """Drop the empty rows, totals and remarks below the data. `top` is the table's first row."""
    end = len(rows)
    while end > 1 and is_empty_row(lines[rows[end - 1]]):
        end -= 1
    filled = end
    while end > max(1, filled - _LONGEST_FOOTER) and not is_text(cells.amount_and_unit(top[0])[0]):
        row = split(lines[rows[end - 1]], separator)
        is_remark = not re.search(r"\d", row[0]) or ":" in row[0] or (len(top) > 1 and len(row) == 1)
        if not (is_text(row[0]) and not row[0][0].isdigit() and is_remark):
            break
        end -= 1
    return rows[:end]
