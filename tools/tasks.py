"""Install what a task needs into .venv, and run it. Needs only Python, on any system.

python -m tools.tasks demo|test|lint|install [ARGUMENTS for the demo or for pytest]
"""

import os
import signal
import subprocess
import sys
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]
_VENV = _ROOT / ".venv"
_BIN = _VENV / ("Scripts" if os.name == "nt" else "bin")
_PYTHON = str(_BIN / "python")
_EXTRAS = {"demo": "monitor", "test": "test", "lint": "lint", "install": ""}
_PLATFORMS = ("linux", "win32", "darwin")
_LEAST_PYTHON = (3, 11)
_COMPILE = "from streamemd_nodes.workers.warming import compile_kernels; compile_kernels('ecg')"


def _run(*commands: list[str]) -> None:
    """Side by side. Exits with the status of the first that failed."""
    processes = [subprocess.Popen(command, cwd=_ROOT) for command in commands]
    for code in [process.wait() for process in processes]:
        if code:
            sys.exit(code)


def _install(extra: str) -> None:
    created, installed = _VENV / ".created", _VENV / (f".{extra}-installed" if extra else ".installed")
    if not created.exists():
        if sys.version_info < _LEAST_PYTHON:
            sys.exit("streamemd needs Python 3.11 or later; run this with one, or give make PYTHON=PATH")
        _run([sys.executable, "-m", "venv", str(_VENV)])
        created.touch()
    if not installed.exists() or installed.stat().st_mtime < (_ROOT / "pyproject.toml").stat().st_mtime:
        print(f"Installing streamemd and its dependencies into {_VENV.name} ...", flush=True)
        pip = [_PYTHON, "-m", "pip", "install", "--quiet", "--no-compile", "--disable-pip-version-check"]
        _run([*pip, "--editable", f".[{extra}]" if extra else "."])
        installed.touch()


def _test(arguments: list[str]) -> None:
    _run([_PYTHON, "-c", _COMPILE])  # or each worker, and each node that a test starts, would compile
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", PYTHONUTF8="1")
    _run([_PYTHON, "-m", "pytest", "-n", "2", "--dist", "worksteal", *arguments])


def _lint() -> None:
    _run([_PYTHON, "-m", "ruff", "check", "."])
    _run([_PYTHON, "-m", "ruff", "format", "--check", "."])
    mypy = [_PYTHON, "-m", "mypy", "--platform"]
    _run(*([*mypy, platform, "--cache-dir", f".mypy_cache/{platform}"] for platform in _PLATFORMS))
    _run([str(_BIN / "lint-imports")])


def main(words: list[str]) -> None:
    if not words or words[0] not in _EXTRAS:
        sys.exit(__doc__)
    task, *arguments = words
    _install(_EXTRAS[task])
    if task == "demo":
        _run([_PYTHON, "-m", "streamemd_nodes", "demo", *arguments])
    elif task == "test":
        _test(arguments)
    elif task == "lint":
        _lint()


if __name__ == "__main__":
    signal.signal(signal.SIGINT, lambda *_: None)  # the task hears Ctrl-C too, and is waited for
    main(sys.argv[1:])
