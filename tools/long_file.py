"""Measure the memory and time that `streamemd process` takes on a long recording and on a tenth of it."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_FS = 360.0
_PIECE_SECONDS = 60.0
_WRITE = (
    "import sys; from tools.long_file import write_recording; "
    "write_recording(sys.argv[1], sys.argv[2], float(sys.argv[3]))"
)
_PROCESS = (
    "import sys; from streamemd_nodes.cli import main; from tools.peak_memory import peak_bytes; "
    "code = main(sys.argv[1:]); print(peak_bytes()); sys.exit(code)"
)


def write_recording(stem: str, file_format: str, seconds: float) -> None:
    import numpy as np

    from streamemd.formats.writers import WRITERS, Description
    from streamemd.simulation.ecg import ecg_noise, synthetic_ecg

    writer = WRITERS[file_format](Path(stem), Description(_FS, ["II", "V5"], ["mV", "mV"]))
    for seed, start in enumerate(np.arange(0, seconds, _PIECE_SECONDS)):
        ecg = synthetic_ecg(min(_PIECE_SECONDS, seconds - start), _FS, seed=seed).samples
        noises = [ecg_noise(len(ecg), _FS, white=0.03, wander=0.2, seed=2 * seed + n) for n in range(2)]
        writer.write(np.column_stack([ecg + noises[0], 0.6 * ecg + noises[1]]))
    writer.finish()


def _run_python(*arguments: str) -> str:
    """What it prints. A child inherits our peak of memory, so we import nothing large."""
    done = subprocess.run([sys.executable, *arguments], stdout=subprocess.PIPE, text=True)
    if done.returncode:
        sys.exit("The child process failed; its message is above.")
    return done.stdout


def _measure(hours: float, file_format: str, kind: str) -> tuple[float, str]:
    """The seconds that `process` took, and a line of results."""
    with tempfile.TemporaryDirectory() as folder:
        _run_python("-c", _WRITE, f"{folder}/long", file_format, str(3600 * hours))
        files = sorted(Path(folder).iterdir())
        size = sum(file.stat().st_size for file in files) / 1e6
        shown = int(_run_python("-c", _PROCESS, "info", str(files[-1])).split()[-1]) / 1e6
        options = ["--kind", kind, "--format", "edf" if file_format == "csv" else file_format, "--jobs", "1"]
        began = time.perf_counter()
        peak = int(_run_python("-c", _PROCESS, "process", folder, *options, "--out", f"{folder}/out")) / 1e6
        seconds = time.perf_counter() - began
    return seconds, (
        f"{hours:g} h of {file_format}, {size:.0f} MB: {seconds:.1f} s, peak memory {peak:.0f} MB "
        f"({shown:.0f} MB for info)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.long_file", description=__doc__)
    parser.add_argument("--hours", type=float, default=24.0, help="of two leads at 360 Hz (default: 24)")
    parser.add_argument("--format", choices=("wfdb", "edf", "csv"), default="wfdb", help="of the recording")
    parser.add_argument("--kind", default="ecg", help="how it is cleaned (default: ecg)")
    arguments = parser.parse_args()
    if not 0.01 <= arguments.hours <= 1000:
        parser.error("--hours must be from 0.01 to 1000")
    lengths = (0.001, arguments.hours / 10, arguments.hours)  # the first only fills the compiler's cache
    _, *results = [_measure(hours, arguments.format, arguments.kind) for hours in lengths]
    for _, line in results:
        print(line)
    print(f"Ten times the length took {results[1][0] / results[0][0]:.2f} times as long, start-up included.")


if __name__ == "__main__":
    main()
