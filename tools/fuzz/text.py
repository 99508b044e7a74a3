"""Spoil text files at random. Each must be read, or refused with its cause, quickly and in little memory."""

import argparse
import faulthandler
import gzip
import random
import sys
import tempfile
import time
import warnings
from pathlib import Path

from streamemd.base.errors import StreamemdError
from streamemd.formats.reader import Reader
from streamemd.formats.source import Request
from streamemd.formats.text.table import open_text
from tools.peak_memory import peak_bytes

_LONGEST_SECONDS, _MOST_BYTES = 10, 400e6
_LABCHART = "Interval=\t0.004 s\nExcelDateTime=\t45355.5\nChannelTitle=\tECG\nRange=\t2 mV\nUnitName=\t*\n"
_TABLES = [  # a header, and the form of a row
    ("time (s),ecg (mV),note\n", '{t:.3f},{x:.2f},"a\nb"\n'),
    ("Sample rate: 250 Hz\nindex;a;b\n-;µV;µV\n", "{n};{x:.0f},5;{n}\n"),
    ("date,time,ecg\n", "04/03/2024,10:00:{t:06.3f},{x}\n"),
    ("when\tecg\n", "4 Mar 2024 10:00:{t:06.3f}\t{x}\n"),
    ("stamp,ecg\n", "2024-03-04T10:00:{t:06.3f}Z,{x}\n"),
    ("timestamp ecg\n", "17000000{t:05.2f} {x}\n"),
    ("t,ecg\n", "{t} s,{x} mV\n"),
    ('# {"d": {"sampling rate": 100, "column": ["nSeq", "A1"]}}\n', "{n}\t{x:.0f}\n"),
    ("", "{x:.0f} "),
    (_LABCHART, "{t}\t{x}\t#* go\n"),
    ("a.acq\n4 msec/sample\n1 channels\nECG\nmV\nsec\tCH1\n\t80\n", "{t}\t{x}\n"),
    ("S_Timestamp_Unix_CAL;S_ECG_CAL\nms;mV\n", "{n};{x}\n"),
    ("Timestamp\tECG\nCAL\tCAL\nmSecs\tmVolts\n", "{n}\t{x}\n"),
    ("1551453301.00\n64.000\n", "{x}\n"),
]
_WORDS = [
    *"\n\r\t ,;|\"'#-.:09e[(\0é²٣",
    "1e308",
    "-1e308",
    "1e-320",
    "nan",
    "9" * 30,
    "99:99",
    "True",
    _LABCHART,
]


def make_case(rng: random.Random) -> bytes:
    header, row = rng.choice(_TABLES)
    count = rng.choice([1, 2, 5, 80, 80, 80, 600])
    text = header + "".join(row.format(n=n, t=n / 250, x=rng.gauss(0, 50)) for n in range(count))
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        at = rng.randrange(min(len(text), rng.choice([len(header) + 40, len(text)])) + 1)
        end, word = at + rng.choice([0, 1, 5, 50, 5000]), rng.choice(_WORDS)
        text = rng.choice(
            [
                text[:at] + word + text[at:],
                text[:at] + word + text[end:],
                text[:at] + word * rng.choice([3, 300, 30000]) + text[at:],
                text[:end] + text[at:],
                text.replace(text[at : at + rng.randint(1, 3)] or ",", word),
            ]
        )[: 2**20]
    content = text.encode(rng.choice(["utf-8"] * 6 + ["utf-16", "cp1252"]), "replace")
    return gzip.compress(content) if rng.random() < 0.05 else content


def try_case(seed: int, folder: Path) -> str:
    """What went wrong, if anything. It goes round `open_recording`, which would dress up any exception."""
    rng, path = random.Random(seed), folder / "case.txt"
    path.write_bytes(make_case(rng))
    try:
        with warnings.catch_warnings(action="error"):
            source = open_text(Request(path, rng.choice([None, 250.0])))
            reader = Reader(path, source)
            source.annotations()
            source.fetch(reader.numbers, max(reader.length - 999, 0), reader.length)
    except StreamemdError:
        pass
    except Exception as error:
        return f"seed {seed}: {error!r:.200}"
    return ""


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.fuzz.text", description=__doc__)
    parser.add_argument("--seconds", type=float, default=600.0, help="how long to go on (default: 600)")
    parser.add_argument("--seed", type=int, default=0, help="of the first case (default: 0)")
    arguments = parser.parse_args()
    seed, faults, slowest, end = arguments.seed, 0, 0.0, time.monotonic() + arguments.seconds
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < end and peak_bytes() < _MOST_BYTES:
            faulthandler.dump_traceback_later(600, exit=True)  # a hang leaves its case in the folder
            began = time.process_time()
            fault = try_case(seed, Path(folder))
            slowest = max(slowest, took := time.process_time() - began)
            if fault or took > _LONGEST_SECONDS:
                print(fault or f"seed {seed}: {took:.0f} s", flush=True)
                faults += 1
            seed += 1
    peak = peak_bytes() / 1e6
    print(f"Seeds {arguments.seed} to {seed - 1}: {faults} faults, slowest {slowest:.1f} s, {peak:.0f} MB")
    sys.exit(faults > 0 or peak_bytes() >= _MOST_BYTES)


if __name__ == "__main__":
    main()
