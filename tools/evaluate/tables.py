"""Markdown tables, and their marked places in a page."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from streamemd import StreamemdError


@dataclass(frozen=True)
class Table:
    """In a page it stands between `<!-- table: NAME -->` and `<!-- end -->`."""

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""

    def markdown(self) -> str:
        lines = [_line(self.header), "|---" * len(self.header) + "|", *map(_line, self.rows)]
        return "\n".join(lines + (["", self.note] if self.note else []))


def _line(cells: Iterable[str]) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|").replace("<", "&lt;") for cell in cells) + " |"


def figure(value: float, digits: int = 1) -> str:
    return f"{value:z.{digits}f}" if math.isfinite(value) else "n/a"


def replace_table(page: str, table: Table) -> str:
    """The page with this table in its place, and all else as it was."""
    opening = f"<!-- table: {table.name} -->"
    # Stopping at any marker keeps a lost end marker from swallowing the text up to the next table's.
    place = re.search(re.escape(opening) + r"((?:(?!<!-- table:).)*?)<!-- end -->", page, re.DOTALL)
    if not place:
        raise StreamemdError(f"the page has no place for a table; add the lines {opening} and <!-- end -->")
    return f"{page[: place.start(1)]}\n\n{table.markdown()}\n\n{page[place.end(1) :]}"
