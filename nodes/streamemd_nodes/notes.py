"""What there is to say about a stream. As data, so that the node can sum it up wherever it arose."""

import logging
from dataclasses import dataclass

from streamemd_nodes.console import printable

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Note:
    stream: str
    subject: str  # the same for notes that differ only in stream and figures
    text: str  # the whole line
    level: int = logging.WARNING
    routine: bool = False  # a start or an end, which is worth a line for every stream

    @staticmethod
    def about(
        stream: str, wording: str, *values: object, level: int = logging.WARNING, routine: bool = False
    ) -> "Note":
        return Note(stream, wording, f"{stream}: {wording % values}", level, routine)


def log_note(note: Note) -> None:
    log.log(note.level, "%s", printable(note.text))  # a line break in a label would forge a line
