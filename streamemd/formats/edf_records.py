"""The data records of an EDF or BDF file, a few at a time. edfio alone would hold a whole file in memory."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from streamemd.base.errors import StreamemdError
from streamemd.formats.recording import Annotation
from streamemd.formats.source import cut_short

BDF_MARK = b"\xffBIOSEMI"
_BLOCK = 256  # bytes of header for the file, and again for each signal
_RECORDING, _COUNT, _DURATION, _SIGNALS = slice(88, 168), slice(236, 244), slice(244, 252), slice(252, 256)
_ANNOTATION_LABELS = (b"EDF Annotations", b"BDF Annotations")
_TIMED_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")


class Records:
    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            header = file.read(_BLOCK)
            # The first bytes decide, not the name: 24-bit samples read as 16-bit ones would pass for noise.
            self.is_bdf = header.startswith(BDF_MARK)
            if not self.is_bdf and header[:8].strip(b" \0") != b"0":
                raise StreamemdError(
                    f"{path} does not begin like an EDF or BDF file. Export it again as one."
                )
            signals = max(int(header[_SIGNALS].strip(b"\0")), 0) if len(header) == _BLOCK else 0
            header += file.read(_BLOCK * signals)
        if len(header) < _BLOCK * (signals + 1):
            raise cut_short(path, "it ends within its header")
        self._header = header = header.replace(b"\0", b" ")
        self.is_ours = header[_RECORDING].split()[-1:] == [b"streamemd"]
        self.declares_breaks = header[192:197] in (b"EDF+D", b"BDF+D")
        self.duration, self.stated_count = float(header[_DURATION]), int(header[_COUNT])

        def fields(offset: int, width: int) -> list[bytes]:
            first = _BLOCK + offset * signals
            return [header[first + n * width : first + (n + 1) * width].strip() for n in range(signals)]

        sizes = [int(field) * (3 if self.is_bdf else 2) for field in fields(216, 8)]
        if int(header[184:192]) != len(header) or min(sizes, default=0) <= 0:
            raise ValueError("the sizes in its header do not agree")
        edges = [0, *itertools.accumulate(sizes)]
        self._size = edges[-1]
        self._texts = [
            (edges[n], sizes[n]) for n, label in enumerate(fields(0, 16)) if label in _ANNOTATION_LABELS
        ]
        self.has_annotations, self.has_signals = bool(self._texts), len(self._texts) < signals
        self.count, self.spare_bytes = divmod(path.stat().st_size - len(header), self._size)

    def decode(self, first: int, stop: int) -> Any:
        """These records as an `edfio.Edf` or `edfio.Bdf` of their own."""
        import edfio

        content = bytearray(self._header)
        content[_COUNT] = b"%-8d" % (stop - first)
        with self.path.open("rb") as file:
            file.seek(len(content) + first * self._size)
            content += file.read((stop - first) * self._size)
        if len(content) < len(self._header) + (stop - first) * self._size:
            raise cut_short(self.path, "it shrank while it was being read")
        # The standard says ASCII, but recorders write the micro sign in Latin-1.
        return (edfio.read_bdf if self.is_bdf else edfio.read_edf)(bytes(content), header_encoding="latin-1")

    def onsets(self, numbers: range) -> list[float | None]:
        """When records begin, in seconds from the time in the header."""
        found = map(_TIMED_LIST.match, self._read_texts(numbers))
        return [float(match[1]) if match else None for match in found]

    def annotations(self, count: int, origin: float) -> list[Annotation]:
        return [
            Annotation(float(onset) - origin, float(duration or 0), _decoded(text))
            for lists in self._read_texts(range(count if self._texts else 0))
            for onset, duration, texts in _TIMED_LIST.findall(lists)
            for text in texts.split(b"\x14")
            if text
        ]

    def _read_texts(self, numbers: range) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            for number in numbers:
                parts = []
                for offset, size in self._texts:
                    file.seek(len(self._header) + number * self._size + offset)
                    parts.append(file.read(size))
                yield b"\0".join(parts)


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")
