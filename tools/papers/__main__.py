"""Rerun the papers' experiments, print their figures as Markdown tables, and draw them."""

import argparse
import sys
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from streamemd import StreamemdError


def _experiments() -> dict[str, tuple[Callable[..., None], tuple[str, ...]]]:
    """Each takes the folder for its drawing, then the paths of the recordings that it needs."""
    from tools.papers import cole, colominas, karagiannis, lee, yang

    return {
        "colominas-ensembles": (colominas.ensembles, ()),
        "colominas-modes": (colominas.modes, ()),
        "colominas-recordings": (
            colominas.recordings,
            ("egg/1_ConstrictedCreak_M1_EGG.wav", "cudb/cu01.hea", "bonn/F001.txt", "bonn/S001.txt"),
        ),
        "yang-splitting": (yang.splitting, ()),
        "yang-noise": (yang.noise, ()),
        "yang-mask": (yang.mask, ()),
        "yang-duffing": (yang.duffing, ()),
        "yang-step": (yang.step, ("ppg/heartpy_data.csv",)),
        "lee": (lee.distances, ("ptbdb/s0010_re.hea",)),
        "karagiannis": (karagiannis.filters, ("mitdb/100.hea",)),
        "cole": (cole.example, ("emd_tutorial/exampledata.npy",)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.papers", description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, metavar="DATA_FOLDER", help="holds cudb/, ptbdb/, ...")
    parser.add_argument("--out", type=Path, default=Path("docs/figures"), metavar="DIR", help="for drawings")
    parser.add_argument("--only", default="", metavar="NAME", help="a paper (yang) or experiment (yang-mask)")
    options = parser.parse_args()
    if not find_spec("matplotlib"):
        parser.error("the drawings need matplotlib: pip install matplotlib")
    if options.data and not options.data.is_dir():
        parser.error(f"{options.data} is not a folder; leave it out to run only the synthetic experiments")
    experiments = _experiments()
    chosen = [name for name in experiments if name.startswith(options.only)]
    if not chosen:
        parser.error(f"no experiment is named {options.only}; choose from {', '.join(experiments)}")
    # Two of the public files have old but harmless headers.
    warnings.filterwarnings("ignore", r"Chunk \(non-data\)|.*created on Python 2")
    try:
        options.out.mkdir(parents=True, exist_ok=True)
        for name in chosen:
            run, needs = experiments[name]
            print(f"## {name}\n", flush=True)
            if missing := [each for each in needs if not (options.data and (options.data / each).is_file())]:
                print(f"Skipped: it needs a DATA_FOLDER that holds {', '.join(missing)}.\n")
            else:
                run(options.out / f"{name}.png", *(options.data / each for each in needs))
    except (OSError, StreamemdError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
