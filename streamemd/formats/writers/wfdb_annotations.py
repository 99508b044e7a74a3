"""WFDB annotations in the MIT format, with the lead in `chan`."""

import struct
from pathlib import Path

import numpy as np

from streamemd.base.arrays import Indices, Rows
from streamemd.formats.writers.wfdb import decimal

_NOTE, _SKIP, _NUMBER, _CHANNEL, _TEXT = (code << 10 for code in (22, 59, 60, 62, 63))
_LONGEST_STEP, _LONGEST_SKIP, _LAST_CHANNEL = 1023, 2**31 - 1, 255
# Marks on one sample are written in this order, so that a wave ends before the next begins.
_CODES = {")": 40, "(": 39, "N": 1, "S": 9, "V": 5, "Q": 13, "p": 24, "x": 37, "t": 27}
_SYMBOLS = list(_CODES)
_P, _QRS, _T = range(3)  # `num` tells whose onset or offset a bracket is, as in the QT Database


class _Annotations:
    """Marks wait on disk to be sorted by time, with sample, channel, symbol and `num` in 64 bits."""

    def __init__(self, path: Path, fs: float) -> None:
        self._path, self._fs, self._left_out = path, fs, False
        path.write_bytes(b"")

    def finish(self) -> list[str]:
        marks = np.fromfile(self._path, np.int64)
        marks.sort()
        rate = f"## time resolution: {decimal(self._fs)}".encode()
        with self._path.open("wb") as file:
            file.write(_words(_NOTE, _TEXT | len(rate)) + rate + b"\0" * (len(rate) % 2))
            file.write(_skip(-1) + _words(1))  # by convention, this ends the definitions
            now = last_number = 0
            for mark in map(int, marks):
                sample, channel, symbol, number = mark >> 16, mark >> 8 & 255, mark >> 2 & 63, mark & 3
                while sample - now > _LONGEST_STEP:
                    file.write(_skip(step := min(sample - now, _LONGEST_SKIP)))
                    now += step
                file.write(_words(_CODES[_SYMBOLS[symbol]] << 10 | sample - now, _CHANNEL | channel))
                if number != last_number:
                    file.write(_words(_NUMBER | number))
                now, last_number = sample, number
            file.write(_words(0))
        return ["WFDB annotations hold the beats of the first 256 channels only"] * self._left_out

    def _add(self, rows: Rows, *marks: tuple[str, int | Indices, int]) -> None:
        """Each of `marks` is a field, its symbol's place in `_SYMBOLS`, and its `num`."""
        fits = rows["channel"] <= _LAST_CHANNEL
        self._left_out |= not fits.all()
        with self._path.open("ab") as file:
            for field, symbol, number in marks:
                packed = rows[field] << 16 | rows["channel"] << 8 | symbol << 2 | number
                file.write(packed[fits & (rows[field] >= 0)].tobytes())


class BeatAnnotations(_Annotations):
    """R peaks and nothing else, since programs take every mark here for a beat. The symbol is the kind."""

    def write(self, beats: Rows) -> None:
        self._add(beats, ("r", _kinds(beats), 0))


class WaveAnnotations(_Annotations):
    """Each lead's own waves, as `(p)(N)(t)`, and `(x)` for a P wave that leads no beat."""

    def write(self, beats: Rows, lone_p: Rows) -> None:
        on, off, p, lone, t = map(_SYMBOLS.index, "()pxt")
        self._add(
            beats,
            *(("p_on", on, _P), ("p_peak", p, _P), ("p_off", off, _P)),
            *(("qrs_on", on, _QRS), ("peak", _kinds(beats), _QRS), ("qrs_off", off, _QRS)),
            *(("t_on", on, _T), ("t_peak", t, _T), ("t_off", off, _T)),
        )
        self._add(lone_p, ("p_on", on, _P), ("p_peak", lone, _P), ("p_off", off, _P))


def _kinds(beats: Rows) -> Indices:
    return np.array([_SYMBOLS.index(kind or "Q") for kind in beats["kind"].tolist()], np.int64)


def _words(*words: int) -> bytes:
    return struct.pack(f"<{len(words)}H", *words)


def _skip(samples: int) -> bytes:
    return _words(_SKIP, samples >> 16 & 0xFFFF, samples & 0xFFFF)
