"""From a file's bytes to its text, a piece at a time."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from streamemd.base.errors import StreamemdError
from streamemd.formats.unpacking import open_gzip

_PIECE_BYTES = 2**18
_GZIP = b"\x1f\x8b"
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1251", "gbk", "cp932", "cp949", "big5", "mac_roman")
# A header is too short for statistics to tell its code page, but its units can.
_TELLING_WORDS = re.compile("[µμ]V|мк?В|Гц|[Гг]ерц|ヘルツ|赫[兹茲]|헤르츠")  # noqa: RUF001
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_pieces(path: Path, notes: list[str]) -> Iterator[str]:
    """The text of a file in any usual encoding, perhaps gzipped, with every line end made a line feed."""
    line, held = 1, ""
    for number, piece in enumerate(_decoded(_bytes(path), notes)):
        text = held + piece.replace("\ufeff", "").rstrip("\x1a")
        held = "\r\r" if text.endswith("\r\r") else "\r" * text.endswith("\r")  # a line feed may follow
        text = text.removesuffix(held)
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if not number and _CONTROL.search(text.rstrip("\0"), 0, 4096):
            raise StreamemdError("is neither text nor a known format. Export it as CSV or EDF.")
        if "\0" in text:
            line += text.count("\n", 0, text.index("\0"))
            raise StreamemdError(
                f"has zero bytes in line {line}, as an interrupted write leaves. Delete that line."
            )
        for typeset, plain in (("\u2212", "-"), ("\uff0d", "-"), ("\uff0e", ".")):
            text = text.replace(typeset, plain)
        line += text.count("\n")
        yield text
    yield "\n" * len(held)


def _bytes(path: Path) -> Iterator[bytes]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise StreamemdError(f"cannot be opened: {error.strerror}. Check the name and access.") from error
    with file, open_gzip(path) if file.peek(2).startswith(_GZIP) else file as content:
        yield from iter(lambda: content.read(_PIECE_BYTES), b"")


def _decoded(pieces: Iterator[bytes], notes: list[str]) -> Iterator[str]:
    head = next(pieces, b"")
    if head.startswith((b"PK\x03\x04", _GZIP, b"\xd0\xcf\x11\xe0")):
        raise StreamemdError("is an archive or a workbook, not text. Unpack it, or save it as CSV.")
    if wide := _wide_encoding(head):
        try:
            yield from codecs.iterdecode(chain([head], pieces), wide)
        except UnicodeError as error:
            raise StreamemdError(
                f"is {wide.upper()} text that is cut off or damaged. Export it again."
            ) from error
        return
    page = ""
    for raw in _whole_characters(chain([head], pieces)):
        try:
            text = raw.decode()
        except UnicodeDecodeError:
            page = page or _code_page(head[:8192], notes)
            text = "".join(_decode_line(line, page) for line in raw.splitlines(keepends=True))
        yield text


def _whole_characters(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Cut after bytes that are part of no other character in any code page."""
    rest = b""
    for piece in pieces:
        raw = rest + piece
        cut = raw.rfind(b"\n") + 1 or max(map(raw.rfind, b"\r\t ,;")) + 1 or len(raw)
        if len(piece) < _PIECE_BYTES:
            cut = len(raw)
        yield raw[:cut]
        rest = raw[cut:]
    yield rest


def _code_page(head: bytes, notes: list[str]) -> str:
    page = next(
        (name for name in ("cp1252", *_CODE_PAGES) if _TELLING_WORDS.search(head.decode(name, "replace"))),
        "cp1252",
    )
    notes.append(f"The text is not UTF-8; assumed {page}. If a label looks wrong, save the file as UTF-8.")
    return page


def _decode_line(line: bytes, page: str) -> str:
    """Line by line, since an edited UTF-8 file may hold just one stray byte."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode(page, "replace")


def _wide_encoding(raw: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if raw.startswith(mark):
            return name
    even, odd = raw[0:512:2], raw[1:512:2]
    for high, low, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.7 * len(high) and 0 not in low:
            return name
    return None
