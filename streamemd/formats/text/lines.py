"""From a file's text to blocks of lines, each line a whole row."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from streamemd.base.errors import StreamemdError

TAKEN = "\x1f"  # stands for a line whose text went elsewhere, so that the others keep their numbers
ONE_LINE = "Read one long line of values as a column, and counted each value as a line."

_BLOCK_LINES, _BLOCK_CHARACTERS = 4000, 2**22  # a block has reached one of these
_HELD_BACK = 256  # so that the last block shows how the table ends
_LONGEST_LINE = 2**20
_LONGEST_NOTE = 100  # lines
_FEWEST_IN_A_LONG_LINE = 9
_WORD = re.compile(r"[^\s,;|\"'\[\]]+")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan", re.IGNORECASE)
_STARTS_A_ROW = re.compile(r"^[ \t\"'\[,;]*[-+.]?\d", re.MULTILINE)
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\t]) ?"(?:[^"]|"")*+$')
_CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*+"(?: *$|[,;|\t])')


class Block(NamedTuple):
    """`first` lines come before these. A final line end leaves ``""`` at the end of the `last` block."""

    first: int
    lines: list[str]
    last: bool


def read_blocks(pieces: Iterator[str], notes: list[str]) -> Iterator[Block]:
    first, size, rest, quoted = 0, 0, "", False
    held: list[str] = []
    for piece in _with_short_lines(pieces, notes):
        *lines, rest = (rest + piece).split("\n")
        if len(rest) > _LONGEST_LINE:
            raise channels_in_rows(f"more than a million characters in line {first + len(held + lines) + 1}")
        held += lines
        size, quoted = size + len(piece), quoted or '"' in piece
        if len(held) >= _BLOCK_LINES + _HELD_BACK or (size > _BLOCK_CHARACTERS and len(held) > 1):
            if quoted:
                _join_quoted(held)
            cut = len(held) - min(_HELD_BACK, len(held) // 2)
            yield Block(first, held[:cut], False)
            first, held, size = first + cut, held[cut:], 0
    held.append(rest)
    _join_quoted(held)
    yield Block(first, held, True)


def channels_in_rows(what: str) -> StreamemdError:
    return StreamemdError(f"has {what}. Transpose it, so that a row is a sample.")


def _join_quoted(lines: list[str]) -> None:
    """Move a quoted cell that runs over several lines into the last of them."""
    for start, opening in enumerate(lines):  # a joined line comes up again, and may open another
        if not opening.count('"') % 2 or opening.startswith(("#", "%")) or not _OPEN_QUOTE.search(opening):
            continue
        for end in range(start + 1, min(start + _LONGEST_NOTE, len(lines))):
            if _is_like(lines[end], opening):
                break  # two stray quotes must not swallow the rows between them
            if _CLOSING_QUOTE.match(lines[end]):
                joined = " ".join(lines[start : end + 1])
                if len(joined) <= _LONGEST_LINE:
                    lines[start : end + 1] = [*[TAKEN] * (end - start), joined]
                break


def _is_like(line: str, row: str) -> bool:
    """Whether a line begins with a number and has as many cells before any quote as the row has."""
    before = row[: row.rindex('"')]
    mark = max(",;|\t", key=before.count)
    return bool(_STARTS_A_ROW.match(line)) and line.split('"')[0].count(mark) >= max(before.count(mark), 1)


def _with_short_lines(pieces: Iterator[str], notes: list[str]) -> Iterator[str]:
    """A serial log or a row vector holds all its values in one line; give each a line of its own."""
    early = list(islice(pieces, 4))
    head = "".join(early)
    start = _long_line(head)
    if start is None:
        return chain(early, pieces)
    notes.append(ONE_LINE)
    sample = head[start : start + 2000].partition("\n")[0].strip()
    mark = next((mark for mark in ("\t", ";", "|", ", ") if sample.count(mark) > 3), "")
    mark = mark.strip(" ") or (" " if sample.count(" ") > 3 else ",")
    parts = (head[at : at + 2**18] for at in range(start, len(head), 2**18))
    return chain([head[:start]], _parted(chain(parts, pieces), mark))


def _long_line(head: str) -> int | None:
    """Where the only line of numbers starts, if it is long and has no line of headings above it."""
    start, above = 0, 0
    for line in head.split("\n", 2000)[:2000]:
        words = _WORD.findall(line[:2000])
        numbers = sum(_NUMBER.fullmatch(word) is not None for word in words if len(word) < 40)
        if numbers and numbers >= 0.9 * len(words) and not line.startswith(("#", "%")):
            is_long = numbers >= _FEWEST_IN_A_LONG_LINE and len(_WORD.findall(line, 0, 10**5)) > 2 * above
            return start if is_long and not _STARTS_A_ROW.search(head, start + len(line)) else None
        start, above = start + len(line) + 1, len(_WORD.findall(line, 0, 10**5)) or above
    return None


def _parted(pieces: Iterable[str], mark: str) -> Iterator[str]:
    rest, ended = "", False
    for piece in chain(pieces, ["\n"]):
        if not ended:
            line, end, piece = (rest + piece).partition("\n")
            *values, rest = line.replace("[", "").replace("]", "").split(mark)
            if len(rest) > _LONGEST_LINE:
                raise channels_in_rows("a line whose values are not all parted alike")
            if ended := bool(end):
                values += [rest] * bool(rest.strip())
            # An empty cell holds a sample's place; spaces only pad.
            yield "".join(f"{value.strip() or 'NaN'}\n" for value in values if value or mark != " ")
        if ended:
            if _STARTS_A_ROW.search(piece):
                raise channels_in_rows("several very long lines")
            yield piece
