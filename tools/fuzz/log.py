"""Read damaged logs, and stop at a fault, a hang or runaway memory: python -m tools.fuzz.log --seconds 600

Most changes are given a valid checksum, so that they reach the parser. A case is made again from its seed.
"""

import argparse
import faulthandler
import itertools
import math
import random
import signal
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from streamemd.base.errors import StreamemdError
from streamemd.formats import open_recording
from streamemd.formats.log_records import HEADER, frame

_MOST_SECONDS, _MOST_BYTES = 10, 200 * 2**20
_STREAMS = [None, None, "bed/clean", "bed/beats", "bed/triggers", "bed/raw/2"]
_ODD: list[Any] = [
    *(None, True, 0, -1, 1, 7, 2**31, 2**53, 2**63, 2**64 - 1, -(2**63)),
    *(0.5, 1e-6, 1e-320, 1e6, 1e308, math.inf, math.nan),
    *("", "end", "samples", "rows", "<f4", "<i2", "O", "<c8", "\x1b[2J", "x" * 5000),
    *(b"", b"\xff" * 7, b"\x01\x00\x80\x7f" * 8, [], [[]], [1, 2], ["a"], ["a", "a"], {}, {"r": 1}),
    *(msgpack.ExtType(1, b"x"), [[{}] * 4096] * 64),
]


def _messages() -> list[tuple[bytes, Any]]:
    found: list[tuple[bytes, Any]] = []
    for run, index in [("a", 0), ("a", 8), ("a", 4), ("a", 40), ("b", 0)]:
        about = {"v": 1, "run": run, "fs": 50.0, "channels": ["II", "V1"], "units": ["mV", ""]}
        for product, dtype in (("raw", "<f8"), ("clean", "<f4")):
            data = np.arange(8, dtype=dtype).tobytes()
            block = {"type": "samples", "index": index, "dtype": dtype, "data": data, "types": ["ecg", ""]}
            found.append((f"bed/{product}/".encode(), about | block))
        lone = {"p_on": index, "p_peak": index + 1, "p_off": index + 2}
        for product, row in [("triggers", {"r": index}), ("beats", {"r": 3, "kind": "N"}), ("lone_p", lone)]:
            found.append((f"bed/{product}/".encode(), about | {"type": "rows", "rows": [row]}))
    return [*found, (b"bed/raw/", {"v": 1, "type": "end", "run": "b"})]


def _changed(value: Any, chance: random.Random) -> Any:
    """A copy with one part, at any depth, replaced or dropped."""
    if not (isinstance(value, dict | list) and value) or chance.random() < 0.1:
        return chance.choice(_ODD)
    copy: Any = value.copy()
    key = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if chance.random() < 0.15:
        del copy[key]
    else:
        copy[key] = _changed(copy[key], chance)
    return copy


def _scrambled(content: bytes, chance: random.Random) -> bytes:
    at, count = chance.randrange(len(content) + 1), chance.choice([0, 1, 1, 2, 4, 300])
    new = chance.choice([chance.randbytes(count), b"\xff" * count, b"", content[:at][-300:], b"\xdd" * 2000])
    return content[:at] + new + content[at + count :]


def damaged_log(chance: random.Random) -> bytes:
    messages = _messages()
    if chance.random() < 0.3:  # in every message alike, so that the run is not broken up
        key, value = chance.choice(list(messages[0][1])), chance.choice(_ODD[:-1])
        messages = [(topic, body | {key: value}) for topic, body in messages]
    for _ in range(chance.randrange(6)):
        n = chance.randrange(len(messages))
        topic = chance.choice(messages)[0] if chance.random() < 0.2 else messages[n][0]
        messages[n] = topic, _changed(messages[n][1], chance)
    frames = [[topic, msgpack.packb(body)] for topic, body in messages]
    for pair in chance.choices(frames, k=chance.randrange(3)):
        part = int(chance.random() < 0.8)
        pair[part] = _scrambled(pair[part], chance)
    if chance.random() < 0.2:
        frames = chance.choices(frames, k=chance.randrange(60))
    content = HEADER + b"".join(frame(*pair) for pair in frames)
    for _ in range(chance.choice([0, 0, 1, 5])):
        content = _scrambled(content, chance)
    return content[: chance.randrange(len(content) + 1)] if chance.random() < 0.1 else content


def try_case(seed: int, path: Path) -> str:
    """Reads as `info` does. Returns "read" or "refused", and raises at anything else."""
    chance = random.Random(seed)
    path.write_bytes(damaged_log(chance))
    with warnings.catch_warnings(action="error"):
        try:
            reader = open_recording(path, stream=chance.choice(_STREAMS))
        except StreamemdError as error:
            if error.__cause__ or isinstance(error.__context__, MemoryError):  # a fault, only reworded
                raise
            return "refused"
        at = 0
        for first, stop in [*reader.gaps, (reader.length, reader.length)]:
            assert sum(map(len, reader.blocks(1000, at, first))) == first - at
            at = stop
        assert all(math.isfinite(onset) and type(text) is str for onset, _, text in reader.annotations)
    assert all(type(text) is str for text in [*reader.channels, *reader.units, *reader.types])
    assert not any("annotations" in note for note in reader.notes)
    return "read"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=0, help="of the first case")
    arguments = parser.parse_args()
    if sys.platform == "win32":
        parser.error("it needs POSIX signals; run it on Linux or macOS")
    outcomes, slowest, end = Counter[str](), 0.0, time.monotonic() + arguments.seconds
    tracemalloc.start()
    faulthandler.register(signal.SIGPROF, chain=True)  # by CPU time, so that a busy machine is no hang
    with tempfile.TemporaryDirectory() as folder:
        for seed in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count(arguments.seed)):
            signal.setitimer(signal.ITIMER_PROF, _MOST_SECONDS)
            began = time.process_time()
            try:
                outcomes[try_case(seed, Path(folder, "case.smd"))] += 1
                assert tracemalloc.get_traced_memory()[1] < _MOST_BYTES
            except Exception as error:
                error.add_note(f"Repeat it with --seed {seed}")
                raise
            slowest = max(slowest, time.process_time() - began)
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    print(f"{dict(outcomes)}; the slowest took {slowest:.2f} s of CPU, and the largest {peak:.0f} MB")


if __name__ == "__main__":
    main()
