"""WFDB's signal files, after signal(5). wfdb reads these only through its own parse of the header."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamemd.base.arrays import Floats
from streamemd.base.errors import StreamemdError
from streamemd.formats.source import cut_short
from streamemd.formats.wfdb_headers import DEFAULT_GAIN, Header, Signal

_Integers = NDArray[np.int64]


class _Packing(NamedTuple):
    bits: int
    word: str  # the type that the file is read as
    words: int = 1  # so many words hold...
    samples: int = 1  # ...so many samples
    unpack: Callable[..., list[_Integers]] = lambda word: [word]


_PACKINGS = {
    8: _Packing(8, "u1"),
    16: _Packing(16, "<u2"),
    24: _Packing(24, "u1", 3, 1, lambda a, b, c: [a | b << 8 | c << 16]),
    32: _Packing(32, "<u4"),
    61: _Packing(16, ">u2"),
    80: _Packing(8, "u1", unpack=lambda word: [word - 2**7]),
    160: _Packing(16, "<u2", unpack=lambda word: [word - 2**15]),
    212: _Packing(12, "u1", 3, 2, lambda a, b, c: [a | b << 8, c | b >> 4 << 8]),
    310: _Packing(10, "<u2", 2, 3, lambda a, b: [a >> 1, b >> 1, a >> 11 | b >> 11 << 5]),
    311: _Packing(10, "<u4", 1, 3, lambda word: [word, word >> 10, word >> 20]),
}
_FLAC_BITS = {508: 8, 516: 16, 524: 24}
_DIFFERENCES = 8


class SignalFile:
    """The signals of a header that share a file."""

    def __init__(self, header: Header, numbers: list[int]) -> None:
        self.numbers, self._signals = numbers, [header.signals[n] for n in numbers]
        first = self._signals[0]
        self._format, self._offset = first.format, first.offset
        self._width = sum(signal.per_frame for signal in self._signals)
        self._summed = 0, np.array([signal.initial for signal in self._signals])  # a frame, and the values
        self.path = _beside(header.path, first.file)
        if first.format not in _PACKINGS | _FLAC_BITS:
            raise StreamemdError(
                f"{header.path} names the unknown signal format {first.format}. Convert it to format 16."
            )
        if any(signal.format != first.format for signal in self._signals):
            raise StreamemdError(f"{header.path} gives {first.file} several formats. Correct its lines.")
        self._refuse_resaved(header.path)
        self._held = self._count()

    def frames(self, stated: int, header: Path) -> int:
        """The stated number, which must be there, or else as many as there are."""
        if self._held < stated:
            raise cut_short(self.path, f"it holds {self._held} of the {stated} samples in {header.name}")
        return stated or self._held

    def read(self, numbers: list[int], first: int, stop: int, end: int) -> dict[int, Floats]:
        """Physical values of some frames, in a record that ends at frame `end`."""
        signals = {n: self._signals[self.numbers.index(n)] for n in numbers}
        stored = {
            skew: self._stored(min(first + skew, end), min(stop + skew, end))
            for skew in {signal.skew for signal in signals.values()}
        }
        return {
            n: self._physical(signal, stored[signal.skew][self.numbers.index(n)], stop - first)
            for n, signal in signals.items()
        }

    def _physical(self, signal: Signal, stored: _Integers, frames: int) -> Floats:
        values = np.full(frames * signal.per_frame, np.nan)  # a skewed signal ends early
        values[: len(stored)] = (stored - signal.baseline) / (signal.gain or DEFAULT_GAIN)
        if self._format != _DIFFERENCES:
            bits = _FLAC_BITS.get(self._format) or _PACKINGS[self._format].bits
            values[: len(stored)][stored == -(2 ** (bits - 1))] = np.nan
        return values

    def _stored(self, first: int, stop: int) -> list[_Integers]:
        if self._format in _FLAC_BITS:
            return self._decompressed(first, stop)
        if self._format != _DIFFERENCES:
            return self._unpacked(first, stop)
        # The sum is carried from one read to the next, so that reading in order stays linear.
        reached, values = self._summed
        if reached > first:
            reached, values = 0, np.array([signal.initial for signal in self._signals])
        step = max(1, 2**20 // self._width)
        for at in range(reached, first, step):
            values = values + [part.sum() for part in self._unpacked(at, min(at + step, first))]
        self._summed = first, values
        return [
            value + part.cumsum() for value, part in zip(values, self._unpacked(first, stop), strict=True)
        ]

    def _unpacked(self, first: int, stop: int) -> list[_Integers]:
        bits, word, words, samples, unpack = _PACKINGS[self._format]
        size, count = words * np.dtype(word).itemsize, (stop - first) * self._width
        group, skipped = divmod(first * self._width, samples)
        wanted = -(-(skipped + count) // samples) * size
        with self.path.open("rb") as file:
            file.seek(self._offset + group * size)
            content = file.read(wanted)
        if wanted - len(content) >= size:
            raise cut_short(self.path, "it shrank while it was read")
        groups = np.frombuffer(content.ljust(wanted, b"\0"), word).reshape(-1, words).astype(np.int64)
        values = np.column_stack(unpack(*groups.T)).ravel()[skipped : skipped + count]
        frames = (values << 64 - bits >> 64 - bits).reshape(-1, self._width)  # the low bits, with their sign
        ends = np.cumsum([signal.per_frame for signal in self._signals])
        return [part.ravel() for part in np.split(frames, ends[:-1], axis=1)]

    def _decompressed(self, first: int, stop: int) -> list[_Integers]:
        import soundfile

        per_frame = self._signals[0].per_frame
        with self.path.open("rb") as file, soundfile.SoundFile(file) as flac:
            flac.seek(self._offset + first * per_frame)
            values = flac.read((stop - first) * per_frame, "int32", always_2d=True)
            bits = int(flac.subtype.removeprefix("PCM_").removeprefix("S"))
        if len(values) < (stop - first) * per_frame:
            raise cut_short(self.path, "it holds fewer samples than it states")
        return list(values.T >> 32 - bits)

    def _count(self) -> int:
        if self._format in _PACKINGS:
            _, word, words, samples, _ = _PACKINGS[self._format]
            size = max(self.path.stat().st_size - self._offset, 0)
            return size * samples // (words * np.dtype(word).itemsize) // self._width
        import soundfile

        with self.path.open("rb") as file:
            info = soundfile.info(file)
        per_frame = self._signals[0].per_frame
        if info.channels != len(self._signals) or any(s.per_frame != per_frame for s in self._signals):
            raise StreamemdError(f"{self.path} has other channels than its header gives it. Copy both again.")
        return max(info.frames - self._offset, 0) // per_frame

    def _refuse_resaved(self, header: Path) -> None:
        """MATLAB saves in another layout than PhysioNet, and its bytes would pass for samples."""
        if self.path.suffix.lower() != ".mat" or not self.path.is_file():
            return
        with self.path.open("rb") as file:
            head = file.read(132)
        if head.startswith(b"MATLAB ") and (self._offset < 128 or head[128:] != b"\x0e\0\0\0"):
            raise StreamemdError(
                f"{self.path} was saved anew, so {header.name} no longer describes it. "
                "Move the header away to read the stored values, and give --fs."
            )


def signal_files(header: Header) -> list[SignalFile]:
    """Null signals have no file."""
    numbers: dict[str, list[int]] = {}
    for n, signal in enumerate(header.signals):
        if signal.file != "~" and signal.format:
            numbers.setdefault(signal.file, []).append(n)
    return [SignalFile(header, shared) for shared in numbers.values()]


def _beside(header: Path, name: str) -> Path:
    """A path that leads out of the header's folder is one of the machine that wrote it."""
    named = Path(name.replace("\\", "/"))
    is_within = not named.anchor and ".." not in named.parts and (header.parent / named).is_file()
    return header.parent / (named if is_within else named.name)
