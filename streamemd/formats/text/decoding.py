"""From a file's bytes to its lines."""

import codecs
import re
from pathlib import Path

from streamemd.base.errors import StreamemdError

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


def read_lines(path: Path, notes: list[str]) -> list[str]:
    """The lines of a file in any usual encoding and with any line ends. A final line end leaves ``""``."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise StreamemdError(f"cannot be opened: {error.strerror}. Check the name and access.") from error
    if raw.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
        raise StreamemdError("is an archive or a workbook, not text. Unpack it, or save it as CSV.")
    text = _decode(raw, notes).replace("\ufeff", "").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if _CONTROL.search(text.rstrip("\0"), 0, 4096):
        raise StreamemdError("is neither text nor a known format. Export it as CSV or EDF.")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise StreamemdError(
            f"has zero bytes in line {line}, as an interrupted write leaves. Delete that line."
        )
    for typeset, plain in (("\u2212", "-"), ("\uff0d", "-"), ("\uff0e", ".")):
        text = text.replace(typeset, plain)
    return text.split("\n")


def _decode(raw: bytes, notes: list[str]) -> str:
    if wide := _wide_encoding(raw):
        try:
            return raw.decode(wide)
        except UnicodeDecodeError as error:
            raise StreamemdError(
                f"is {wide.upper()} text that is cut off or damaged at byte {error.start}. Export it again."
            ) from error
    try:
        return raw.decode()
    except UnicodeDecodeError:
        head = raw[:8192]
    page = next(
        (name for name in ("cp1252", *_CODE_PAGES) if _TELLING_WORDS.search(head.decode(name, "replace"))),
        "cp1252",
    )
    notes.append(f"The text is not UTF-8; assumed {page}. If a label looks wrong, save the file as UTF-8.")
    return "".join(_decode_line(line, page) for line in raw.splitlines(keepends=True))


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
